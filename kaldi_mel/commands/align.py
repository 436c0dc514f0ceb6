"""`kaldi-mel align`: a Kaldi alignment directory, with TextGrids and confidences."""

import shutil
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from kaldi_mel.alignment.conventions import refinement_for, write_learnt
from kaldi_mel.alignment.corrected_grids import KEPT_FILE, read_corrected
from kaldi_mel.alignment.corrections import Gain, corrections
from kaldi_mel.alignment.elan_files import write_elan_files
from kaldi_mel.alignment.job import PARTS, JobAlignments, align_job
from kaldi_mel.alignment.kept import Kept
from kaldi_mel.alignment.lattices import LATTICE_FILES, AlignLatticeOptions
from kaldi_mel.alignment.layout import Layout
from kaldi_mel.alignment.options import AdaptOption, AlignOutputOptions, BoundaryOptions
from kaldi_mel.alignment.refinement import Refinement
from kaldi_mel.alignment.speakers import Passes, for_alignment
from kaldi_mel.alignment.tables import HEADERS, UTTERANCE_COLUMNS
from kaldi_mel.alignment.textgrids import TextGridWriter
from kaldi_mel.boundaries.confidence import DOUBTFUL
from kaldi_mel.commands.spec import Command, input_paths
from kaldi_mel.console import counted, log
from kaldi_mel.corpus.recording_table import RECORDINGS_FILE, write_recordings
from kaldi_mel.formats.files import write_file, write_files, writing
from kaldi_mel.formats.tsv import tsv_lines, write_tsv
from kaldi_mel.lexicon import MADE_FILES, LexiconOptions
from kaldi_mel.options import (
    AlignOptions,
    HierarchyOption,
    InputOptions,
    JobOptions,
    MethodOptions,
    PriorOptions,
    SetAsideOption,
)
from kaldi_mel.report.praat import SCRIPT_FILE, write_script
from kaldi_mel.run.inputs import read_with_lexicon
from kaldi_mel.run.jobs import Jobs
from kaldi_mel.run.lexicon import write_made_files
from kaldi_mel.run.plan import hierarchy_for, read_plan, transcripts_for
from kaldi_mel.run.preflight import check_corpus
from kaldi_mel.run.skipped import NO_SPEAKER, refuse_mostly_skipped, write_unknown_words
from kaldi_mel.speaker.self_check import warn_of_no_gain
from kaldi_mel.store.names import file_names
from kaldi_mel.store.output import open_output
from kaldi_mel.system.system import SIDE_FILES

_RESERVED = ("ali.*.gz", "trans.[0-9]*", "num_jobs", "final.mdl", "mfcc.conf", *SIDE_FILES, *PARTS,
             "utterances.tsv", "skipped.tsv", "unknown_words.tsv", KEPT_FILE, RECORDINGS_FILE,
             SCRIPT_FILE, *MADE_FILES)  # fmt: skip


@dataclass(frozen=True)
class Aligned:
    """The number of utterances that were aligned, and the reason for each of the others."""

    utterances: int
    skipped: dict[str, str]
    unknown_words: dict[str, int]  # those that the lexicon lacks, with their counts
    doubtful: list[str]  # the utterances with a confidence below 0.5, worst first
    corrections: Gain | None  # what `--corrected` gained


def align(
    data: Path,
    lang: Path,
    model_dir: Path,
    ali_dir: Path,
    *,
    adapting: AdaptOption,
    boundaries: BoundaryOptions,
    write: AlignOutputOptions,
    earlier: SetAsideOption,
    words: LexiconOptions,
    lattices: AlignLatticeOptions,
    aligning: AlignOptions,
    choice: PriorOptions,
    hierarchy: HierarchyOption,
    method: MethodOptions,
    inputs: InputOptions,
    jobs: JobOptions,
) -> Aligned:
    lattices.check()
    model, corpus, lexicon = read_with_lexicon(
        data, lang, model_dir, inputs, words, by_speaker=not adapting.adapt, priors=choice.prior
    )
    system = model.system
    search = transcripts_for(system, lexicon, aligning)
    if adapting.adapt:
        plan = read_plan(system, lexicon, method, choice, hierarchy.hierarchy)
        passes = Passes(model, search, for_alignment(plan), None)
    else:
        for options in (choice, hierarchy, method):
            options.warn_unused("without --adapt true")
        write.warn_unused("without --adapt true", ["write_models"])
        passes = Passes(
            model, search, None, hierarchy_for(system, lexicon) if system.is_sat else None
        )
    if not write.textgrids and write.format != "eaf":
        write.warn_unused("with --textgrids false", ["confidence_tiers", "keep_tiers"])
    refinement = refinement_for(system, lexicon, boundaries)
    learns = refinement.refines and boundaries.corrected
    corrected = read_corrected(Path(boundaries.corrected), corpus.data, ali_dir) if learns else None
    check_corpus(corpus, search)
    folders = file_names(speaker.name for speaker in corpus.speakers)
    given = input_paths(data, lang, model_dir, boundaries, choice, hierarchy, words, inputs)
    reserved = (*_RESERVED, *LATTICE_FILES) if lattices.lattices else _RESERVED
    with open_output(ali_dir, "align", reserved, given, set_aside=earlier.set_aside) as output:
        staged, grids = output.staged, None
        kept, learnt = Kept(stamps=refinement.refines), None
        if corrected:
            kept, learnt = corrections(corrected, corpus, passes, refinement)
        if learnt:
            write_learnt(staged, learnt)
        if learnt and learnt.helps:
            refinement = Refinement(system, lexicon, refine=True, conventions=learnt.conventions)
        folder = (staged if write.textgrids else output.scratch) / "textgrids"
        if write.textgrids or write.format == "eaf":
            parts = output.scratch / "grids"
            grids = TextGridWriter(
                corpus.data, folder, parts=parts, keep_tiers=write.keep_tiers, corrections=kept
            )
        shares = list(
            Jobs(corpus, output, jobs).run(
                "align", align_job, passes, refinement, write, grids, staged, folders, lattices
            )
        )
        aligned = sum(len(share.utterances) for share in shares)
        skipped = {key: reason for share in shares for key, reason in share.skipped.items()}
        unknown = sum((share.unknown_words for share in shares), Counter[str]())
        refuse_mostly_skipped(corpus.data, aligned, skipped)
        if grids:
            grids.join()
        doubtful = _write_tables(staged, shares)
        kept.rewrite_tables(staged)
        write_recordings(staged, ali_dir, corpus.data)
        layout = Layout(corpus.data)
        has_script = write.textgrids and write_script(
            staged, ali_dir, layout.main, layout.speakers, kept.recordings
        )
        if write.format == "eaf":
            write_elan_files(corpus.data, folder, staged, ali_dir, has_own=write.keep_tiers)
        skipped |= dict.fromkeys(corpus.data.unassigned, NO_SPEAKER)
        if skipped:
            rows = ({"utterance": key, "reason": reason} for key, reason in skipped.items())
            write_tsv(staged / "skipped.tsv", ("utterance", "reason"), rows)
            log.warning("%d utterances were skipped: see %s", len(skipped), ali_dir / "skipped.tsv")
        write_made_files(output, lexicon)
        write_unknown_words(staged, ali_dir, [unknown])
        write_files(staged, {**system.side_files(), "final.mdl": system.files.read("final.mdl")})
        write_file(staged / "num_jobs", f"{len(shares)}\n")
        output.publish()
    _warn_of_back_offs(shares)
    warn_of_no_gain([name for share in shares for name in share.no_gain])
    if kept.shares:
        log.info("kept %.1f s of your corrections: see %s", kept.seconds, ali_dir / KEPT_FILE)
    if doubtful:
        count = counted(len(doubtful), "utterance")
        log.info("%s to check by ear: see the top of %s", count, ali_dir / "utterances.tsv")
    if has_script:
        log.info("To correct them in Praat, run %s", ali_dir / SCRIPT_FILE)
    return Aligned(aligned, dict(skipped), dict(unknown), doubtful, learnt.gain if learnt else None)


def _warn_of_back_offs(shares: Sequence[JobAlignments]) -> None:
    if notes := [pair for share in shares for pair in share.back_offs.items()]:
        count = counted(len(notes), "speaker")
        log.warning("the adaptation backed off for %s, such as %s: %s", count, *notes[0])


def _write_tables(folder: Path, shares: Sequence[JobAlignments]) -> list[str]:
    """Joins the jobs' parts. Returns the doubtful utterances."""
    for name in PARTS:
        with writing(folder / name) as whole:
            whole.write(tsv_lines([HEADERS[name]] if name in HEADERS else []).encode())
            for share in shares:
                with share.parts[name].open("rb") as part:
                    shutil.copyfileobj(part, whole)
    ranked = sorted((pair for share in shares for pair in share.utterances), key=lambda p: p[0])
    lines = tsv_lines([UTTERANCE_COLUMNS, *(row for _, row in ranked)])
    write_file(folder / "utterances.tsv", lines)
    return [str(row[0]) for score, row in ranked if score < DOUBTFUL]


def _show(result: Aligned) -> list[str]:
    lines = [f"aligned {counted(result.utterances, 'utterance')}, skipped {len(result.skipped)}"]
    if gain := result.corrections:
        lines.append(
            f"on {gain.boundaries} corrected boundaries, left out in turn: mean error "
            f"{gain.before_ms:.1f} ms before, {gain.after_ms:.1f} ms after; within 20 ms "
            f"{gain.before_within_20ms:.1f}% before, {gain.after_within_20ms:.1f}% after"
        )
    return lines


ALIGN = Command(
    align,
    _show,
    "--adapt true corpus english english aligned",
    common=("adapt", "corrected", "extra_dictionary", "phone_map", "confidence_tiers", "nj"),
)
