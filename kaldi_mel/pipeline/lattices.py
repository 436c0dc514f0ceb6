"""Decoding with Kaldi's own `gmm-latgen-map`, on our features and each speaker's model."""

import gzip
import os
import shutil
import subprocess
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from kaldi_mel.errors import KaldiMelError, UnusableUtteranceError
from kaldi_mel.formats.archive import entry_bytes, read_alignment, read_archive
from kaldi_mel.formats.files import write_file, writing
from kaldi_mel.formats.matrix import matrix_bytes
from kaldi_mel.formats.mdl import gmms_bytes
from kaldi_mel.model.arrays import Ints, affine
from kaldi_mel.options import DecodeOptions, Request, option
from kaldi_mel.pipeline.console import log, progress
from kaldi_mel.pipeline.decode import _score, check_speakers, decode, speaker_model
from kaldi_mel.pipeline.jobs import Job, run_jobs
from kaldi_mel.pipeline.labelling import recordings_of, refuse_mostly_skipped
from kaldi_mel.pipeline.outputs import MANIFEST, made_by, open_output, read_json, remove, write_json
from kaldi_mel.pipeline.preflight import check_features
from kaldi_mel.pipeline.setup import Setup

_PROGRAM = "gmm-latgen-map"
_LATTICE_FILES = ("lat.*.gz", "num_jobs", "wer_*", "scoring", "scoring_kaldi")  # with their scores


@dataclass(frozen=True)
class LatticeOptions:
    decoder: str = option("auto", "whose decoder runs", choices=("auto", "kaldi", "embedded"))
    lattice_beam: float = option(6.0, "the depth of the lattices", least=1e-3)


def decode_step(request: Request, options: LatticeOptions) -> str | None:
    """Decodes with either decoder. Returns the best path's `%WER` line, if there are references."""
    if options.decoder != "embedded" and shutil.which(_PROGRAM):
        return _decode_lattices(request, options.lattice_beam)
    if options.decoder == "kaldi":
        raise KaldiMelError(
            f"--decoder kaldi: expected {_PROGRAM} on the PATH, found none.\nCheck path.sh, or give --decoder embedded."
        )
    log.info("decoding with the embedded decoder, which writes no lattices")
    path = request.path("decode-dir")
    had_lattices = made_by(path) == "decode" and read_json(path / MANIFEST).get("lattices")
    line = decode(request)
    for pattern in _LATTICE_FILES if had_lattices else ():
        for stale in list(path.glob(pattern)):
            remove(stale)
    return line


def _decode_lattices(request: Request, lattice_beam: float) -> str | None:
    setup, path = Setup(request), request.path("decode-dir")
    words = setup.decoder.words
    check_features(setup)
    check_speakers(setup)
    owned = ("text", "wer", "errors.tsv", *_LATTICE_FILES)
    with open_output(path, "decode", owned, setup.input_paths) as output:
        jobs = run_jobs(setup, output, _decode_speakers, "decode", lattice_beam=lattice_beam)
        found, skipped = dict[str, Ints](), dict[str, str]()
        for job in jobs:
            found |= dict(read_archive(job.file("words"), read_alignment))
            skipped |= read_json(job.file("skipped"))
            job.file("lattices").rename(output.staged / f"lat.{job.number}.gz")
        hypotheses = {}
        for key in (u.key for speaker in setup.data.speakers for u in speaker.utterances):
            hypotheses[key] = [words[word] for word in found.get(key, ())]
            if key not in found:
                log.warning("%s has no lattice: %s", key, skipped.setdefault(key, "no path"))
        refuse_mostly_skipped(setup, len(found), skipped.values())
        lines = (" ".join([key, *said]) + "\n" for key, said in sorted(hypotheses.items()))
        write_file(output.staged / "text", "".join(lines))
        write_file(output.staged / "num_jobs", f"{len(jobs)}\n")
        line = _score(setup, hypotheses, skipped, output.staged)
        model = request.path("model-dir").resolve()
        output.publish(
            adapted=setup.results is not None,
            model=str(model),
            signature=setup.results and setup.results.signature,
            lattices=True,
        )
    # Kaldi's rescoring and scoring take the transition model from above the lattices.
    if setup.results and path.resolve().parent == model:
        with suppress(FileExistsError):
            (model / "final.mdl").symlink_to(Path(setup.results.source_dir.name, "final.mdl"))
    return line


def _decode_speakers(setup: Setup, job: Job) -> None:
    _write_inputs(setup, job)
    search, number = setup.request.options(DecodeOptions), job.number
    # Kaldi gives meanings to the colons and bars in a path, so it runs among plain names.
    job.file("graph").symlink_to(Path(setup.graph_dir, "HCLG.fst").absolute())
    program = shutil.which(_PROGRAM)
    if program is None:
        raise KaldiMelError(f"job {number}: expected {_PROGRAM} on its PATH. Check path.sh.")
    command = [
        os.path.abspath(program),
        f"--acoustic-scale={search.acoustic_scale}",
        f"--beam={search.beam}",
        f"--max-active={search.max_active}",
        f"--min-active={min(200, search.max_active - 1)}",
        f"--lattice-beam={job.details['lattice_beam']}",
        f"--utt2spk=ark:utt2spk.{number}",
        *(f"model.{number}", "ark,s,cs:-", f"graph.{number}", f"ark:feats.{number}"),
        *(f"ark:lat.{number}", f"ark:words.{number}"),
    ]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, cwd=job.folder)
    assert process.stdin is not None
    try:
        with suppress(BrokenPipeError), process.stdin as models:  # its status says why it left
            for index, speaker in enumerate(progress(job.speakers, "decoding speakers")):
                models.write(entry_bytes(_key(index), gmms_bytes(speaker_model(setup, speaker)[0])))
        status = process.wait()
    finally:
        process.kill()
    # It exits with 1 when no utterance had a path. The caller weighs that against the other jobs.
    if status not in (0, 1) or not job.file("words").exists():
        raise KaldiMelError(
            f"job {number}: {_PROGRAM} ended with status {status}.\nIts message is in the job's log, or above."
        )
    with (
        job.file("lat").open("rb") as plain,
        writing(job.file("lattices")) as file,
        gzip.GzipFile("", "wb", compresslevel=6, fileobj=file, mtime=0) as packed,
    ):
        shutil.copyfileobj(plain, packed)


def _key(index: int) -> str:
    """Models are numbered in the order of use, so that Kaldi holds one at a time."""
    return f"{index:09d}"


def _write_inputs(setup: Setup, job: Job) -> None:
    owners, skipped = {}, {}
    with writing(job.file("feats")) as archive:
        for index, speaker in enumerate(job.speakers):
            _, transform = speaker_model(setup, speaker)
            for recording in recordings_of(setup, speaker):
                try:
                    frames = recording.load()
                except UnusableUtteranceError as reason:
                    skipped[recording.key] = str(reason)
                    continue
                frames = frames if transform is None else affine(transform, frames)
                archive.write(entry_bytes(recording.key, matrix_bytes(frames)))
                owners[recording.key] = _key(index)
    write_file(job.file("utt2spk"), "".join(f"{key} {owner}\n" for key, owner in owners.items()))
    write_file(job.file("model"), setup.system.files.read("final.mdl"))
    write_json(job.file("skipped"), skipped)
