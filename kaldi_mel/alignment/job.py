"""One job of `align`: its speakers' alignments, TextGrids and parts of the tables."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from kaldi_mel.alignment.lattices import AlignLatticeOptions, alignment_lattices, source_transform
from kaldi_mel.alignment.options import AlignOutputOptions
from kaldi_mel.alignment.pieces import Placed
from kaldi_mel.alignment.refinement import Refinement, Timed, joined_pieces
from kaldi_mel.alignment.speakers import Passes
from kaldi_mel.alignment.tables import Row, Scored, intervals, scored
from kaldi_mel.alignment.textgrids import TextGridWriter
from kaldi_mel.alignment.to_check import Stretch, stretches
from kaldi_mel.boundaries.confidence import typical_goodness
from kaldi_mel.console import progress
from kaldi_mel.corpus.loading import SpeakerFeatures
from kaldi_mel.corpus.speakers import Utterance
from kaldi_mel.errors import Reason
from kaldi_mel.formats.archive import alignment_bytes, entry_bytes
from kaldi_mel.formats.ctm import ctm_lines
from kaldi_mel.formats.files import write_file, write_files, writing
from kaldi_mel.run.jobs import Job
from kaldi_mel.run.lattices import gzipped
from kaldi_mel.speaker.models import model_files, transform_entry
from kaldi_mel.speaker.self_check import fails_self_check
from kaldi_mel.store.seen import seen_file

PARTS = ("words.ctm", "phones.ctm", "words.tsv", "phones.tsv")


@dataclass(frozen=True, eq=False)
class JobAlignments:
    parts: dict[str, Path]  # by the file that they go into
    utterances: list[tuple[float, Row]] = field(default_factory=list)  # with their scores
    skipped: dict[str, Reason] = field(default_factory=dict)
    unknown_words: Counter[str] = field(default_factory=Counter)
    back_offs: dict[str, str] = field(default_factory=dict)  # of the adaptation, by speaker
    to_check: list[Stretch] = field(default_factory=list)
    unheard: list[str] = field(default_factory=list)  # the utterances of which no word was said
    no_gain: list[str] = field(default_factory=list)  # the speakers who failed the self-check


def align_job(
    job: Job,
    passes: Passes,
    refinement: Refinement,
    write: AlignOutputOptions,
    grids: TextGridWriter | None,
    staged: Path,
    folders: Mapping[str, str],
    lattices: AlignLatticeOptions,
) -> JobAlignments:
    corpus, system, transforms = job.corpus, passes.model.system, []
    share = JobAlignments({name: job.file(name) for name in PARTS})
    fits_transforms = (passes.plan is not None and not corpus.data.files) or lattices.lattices
    with ExitStack() as stack:
        archive = stack.enter_context(gzipped(staged / f"ali.{job.number}.gz"))
        add_lattices = stack.enter_context(alignment_lattices(job, passes, lattices, staged))
        parts = [stack.enter_context(writing(share.parts[name])) for name in PARTS]
        for speaker in progress(corpus.speakers, "aligning speakers"):
            ready = passes.ready(corpus, speaker)
            lang = passes.search.lang.for_speaker(speaker.name)
            seconds = SpeakerFeatures(corpus.data, speaker, corpus.features).seconds
            placed, timed = [], []
            for utterance, own, pieces in ready.timed(refinement, share.skipped):
                placed.append(own)
                timed.append(joined_pieces(utterance, pieces, refinement.frame_seconds))
            scores = _scored(timed, placed, refinement, speaker.name, seconds)
            for one, own, found in zip(timed, placed, scores, strict=True):
                key = one.utterance.key
                archive.write(entry_bytes(key, alignment_bytes(one.ids)))
                tiers = intervals(one, one.frame_edges, refinement.phone_set.names)
                texts = [ctm_lines(key, tier) for tier in tiers]
                texts += [found.word_lines(lang.guessed), found.phone_lines(lang.guessed)]
                for part, text in zip(parts, texts, strict=True):
                    part.write(text.encode())
                share.utterances.append((found.score, found.row()))
                share.to_check.extend(stretches(one.utterance, own, found, lang.vocabulary))
                if len(own.unsaid) == len(own.words):
                    share.unheard.append(key)
                if grids:
                    shown = found.tiers(with_confidence=write.confidence_tiers)
                    grids.add(speaker.name, one.utterance, shown, seconds)
            if grids:
                grids.flush()
            if ready.adapted and (notes := ready.adapted.profile.notes):
                share.back_offs[speaker.name] = "; ".join(notes)
            if ready.adapted and fails_self_check(ready.adapted.profile.measures):
                share.no_gain.append(speaker.name)
            if ready.adapted and write.write_models:
                files = model_files(system, speaker.name, ready.adapted)
                files |= seen_file(ready.adapted_on)
                write_files(staged / "spk" / folders[speaker.name], files)
            share.unknown_words.update(passes.search.unknown_words(ready.data))
            add_lattices(ready, {one.utterance.key for one in timed})
            transform = source_transform(ready) if fits_transforms else ready.transform
            transforms.append(transform_entry(speaker.name, transform, ready.gmms.dim))
    if fits_transforms or system.is_sat or corpus.transforms or passes.model.transform is not None:
        write_file(staged / f"trans.{job.number}", b"".join(transforms))
    return share


def _scored(
    timed: Sequence[Timed],
    placed: Sequence[Placed],
    refinement: Refinement,
    speaker: str,
    seconds: Callable[[Utterance], float],
) -> Iterator[Scored]:
    """All of one speaker's utterances. `seconds` gives the length of an utterance's recording."""
    spoken = [one.goodness.mean[~one.pause] for one in timed]
    means = np.concatenate([[], *spoken])
    typical = typical_goodness(means[~np.isnan(means)])
    for one, own in zip(timed, placed, strict=True):
        edges, span = one.edges, one.utterance.span
        if refinement.refines and not one.pause[-1]:  # speech runs on through what fills no frame
            whole = seconds(one.utterance)
            end = min(span[1], whole or span[1]) - span[0] if span else whole
            if edges[-2] < end < edges[-1] + 2 * refinement.frame_seconds:
                edges = np.append(edges[:-1], end)
        yield scored(one, own, edges, refinement.phone_set.names, speaker, typical)
