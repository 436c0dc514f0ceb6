"""`kaldi-mel align`: a Kaldi alignment directory, with CTM files and TextGrids."""

import gzip
import shutil
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from kaldi_mel.corpus.data import Speaker, Utterance
from kaldi_mel.corpus.system import SIDE_FILES
from kaldi_mel.errors import UnusableUtteranceError
from kaldi_mel.formats.archive import alignment_bytes, entry_bytes
from kaldi_mel.formats.files import write_file, writing
from kaldi_mel.formats.textgrid import Interval
from kaldi_mel.formats.tsv import write_tsv
from kaldi_mel.options import AlignOutputOptions, Request
from kaldi_mel.pipeline.console import log, progress
from kaldi_mel.pipeline.decode import check_speakers, speaker_model
from kaldi_mel.pipeline.jobs import Job, run_jobs
from kaldi_mel.pipeline.labelling import (
    Labeller,
    labeller_of,
    refuse_mostly_skipped,
    write_unknown_words,
)
from kaldi_mel.pipeline.models import transform_entry, write_files
from kaldi_mel.pipeline.outputs import file_names, open_output, read_json, write_json
from kaldi_mel.pipeline.preflight import check_features
from kaldi_mel.pipeline.setup import Setup
from kaldi_mel.pipeline.textgrids import TIERS, TextGrids
from kaldi_mel.search.align import Alignment

_OWNED = ("ali.*.gz", "trans.[0-9]*", "num_jobs", "final.mdl", "mfcc.conf", *SIDE_FILES, "words.ctm",
          "phones.ctm", "textgrids", "skipped.tsv", "unknown_words.tsv")  # fmt: skip


def align(request: Request) -> tuple[int, int]:
    """Returns the numbers of utterances aligned and skipped."""
    setup = Setup(request)
    _ = setup.lang
    check_features(setup)
    check_speakers(setup)
    with open_output(request.path("ali-dir"), "align", _OWNED, setup.input_paths) as output:
        jobs = run_jobs(
            setup, output, _align_speakers, "align", staged=str(output.staged.absolute())
        )
        reports = [read_json(job.file("report")) for job in jobs]
        skipped = {key: reason for report in reports for key, reason in report["skipped"].items()}
        aligned = sum(report["aligned"] for report in reports)
        refuse_mostly_skipped(setup, aligned, skipped.values())
        for tier in TIERS:
            with writing(output.staged / f"{tier}.ctm") as whole:
                for job in jobs:
                    with job.file(tier).open("rb") as part:
                        shutil.copyfileobj(part, whole)
        skipped |= dict.fromkeys(setup.data.unassigned, "missing from utt2spk")
        if skipped:
            rows = ({"utterance": key, "reason": reason} for key, reason in skipped.items())
            write_tsv(output.staged / "skipped.tsv", ("utterance", "reason"), rows)
            log.warning(
                "%d utterances were skipped: see %s", len(skipped), output.path / "skipped.tsv"
            )
        write_unknown_words(output.staged, output.path, (report["unknown"] for report in reports))
        write_files(
            output.staged,
            {**setup.system.side_files(), "final.mdl": setup.system.files.read("final.mdl")},
        )
        write_file(output.staged / "num_jobs", f"{len(jobs)}\n")
        output.publish()
    return aligned, len(skipped)


def _align_speakers(setup: Setup, job: Job) -> None:
    staged = Path(job.details["staged"])
    folders = file_names(speaker.name for speaker in setup.data.speakers)
    aligned, skipped, unknown, transforms = 0, dict[str, str](), Counter[str](), []
    with (
        writing(staged / f"ali.{job.number}.gz") as file,
        gzip.GzipFile("", "wb", compresslevel=4, fileobj=file, mtime=0) as archive,
        writing(job.file("words")) as words,
        writing(job.file("phones")) as phones,
    ):
        for speaker in progress(job.speakers, "aligning speakers"):
            labeller = labeller_of(setup, speaker)
            grids = TextGrids(setup, speaker, staged / "textgrids" / folders[speaker.name])
            for utterance, alignment in _alignments(labeller, speaker):
                archive.write(entry_bytes(utterance.key, alignment_bytes(alignment.ids)))
                tiers = _intervals(setup, alignment)
                for ctm, intervals in zip((words, phones), tiers, strict=True):
                    _write_ctm(ctm, utterance.key, intervals)
                if setup.request.options(AlignOutputOptions).textgrids:
                    grids.add(utterance, tiers)
                aligned += 1
            grids.finish()
            skipped |= labeller.skipped
            unknown += labeller.unknown_words
            transforms.append(
                transform_entry(speaker.name, labeller.transform, setup.system.model.gmms.dim)
            )
    if setup.system.is_sat or setup.transforms or setup.own_transform is not None:
        write_file(staged / f"trans.{job.number}", b"".join(transforms))
    write_json(job.file("report"), {"aligned": aligned, "skipped": skipped, "unknown": unknown})


def _alignments(labeller: Labeller, speaker: Speaker) -> Iterator[tuple[Utterance, Alignment]]:
    setup = labeller.setup
    gmms, labeller.transform = speaker_model(setup, speaker)
    if setup.system.is_sat and labeller.transform is None:
        labeller.start()
        gmms = gmms if labeller.transform is None else setup.system.model.gmms
        labeller.skipped.clear()
    for utterance, recording in zip(speaker.utterances, labeller.recordings, strict=True):
        try:
            yield utterance, labeller.align(recording, gmms)
        except UnusableUtteranceError as reason:
            labeller.skipped[utterance.key] = str(reason)


def _intervals(setup: Setup, alignment: Alignment) -> tuple[list[Interval], list[Interval]]:
    """Words and phones, in seconds from the start of the utterance."""
    transitions, lang = setup.system.model.transitions, setup.lang
    starts = transitions.phone_starts(alignment.ids)
    times = (np.append(starts, len(alignment.ids)) * setup.system.features.frame_seconds).tolist()
    labels = zip(
        transitions.table.phone[alignment.ids[starts]].tolist(),
        alignment.word[starts].tolist(),
        strict=True,
    )
    words: dict[int, Interval] = {}
    phones = []
    for index, (phone, word) in enumerate(labels):
        phones.append((times[index], times[index + 1], lang.phone_names[phone]))
        if phone != lang.optional_silence and word >= 0:
            words[word] = (words.get(word, phones[-1])[0], times[index + 1], alignment.words[word])
    return list(words.values()), phones


def _write_ctm(file: IO[bytes], key: str, intervals: list[Interval]) -> None:
    file.write(
        "".join(
            f"{key} 1 {start:.3f} {end - start:.3f} {label}\n" for start, end, label in intervals
        ).encode()
    )
