"""Decoding into lattices with Kaldi's own programs, on our features or our log-likelihoods."""

import gzip
import os
import shutil
import subprocess
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kaldi_mel.console import progress
from kaldi_mel.decoding.best_paths import JobHypotheses, ScoreSource, collect
from kaldi_mel.errors import Fault, KaldiMelError, Reason
from kaldi_mel.formats.archive import entry_bytes, read_alignment, read_archive
from kaldi_mel.formats.files import write_file, writing
from kaldi_mel.formats.matrix import matrix_bytes
from kaldi_mel.formats.mdl import gmms_bytes
from kaldi_mel.formats.stream import integer, token
from kaldi_mel.model.arrays import affine
from kaldi_mel.options import DecodeOptions
from kaldi_mel.run.jobs import Job, Jobs
from kaldi_mel.run.model import Model
from kaldi_mel.speaker.searches import Recogniser

PROGRAM = "gmm-latgen-map"
_CONFIDENCE_BEAM = 3.0  # lattices are pruned to this for the confidences; only saves time


@dataclass(frozen=True)
class LatticeSearch:
    graph_dir: Path
    recogniser: Recogniser
    options: DecodeOptions
    lattice_beam: float


def search_lattices(
    jobs: Jobs, model: Model, search: LatticeSearch, source: ScoreSource | None
) -> list[JobHypotheses]:
    """Stages `lat.JOB.gz`. Kaldi scores with each speaker's model, unless there is a `source`."""
    return list(jobs.run("decode", _search_share, model, search, source, jobs.output.staged))


def link_transitions(model: Model, decode_dir: Path) -> None:
    """Kaldi's rescoring and scoring take the transition model from above the lattices."""
    if model.results and decode_dir.resolve().parent == model.path.resolve():
        with suppress(FileExistsError):
            (model.path / "final.mdl").symlink_to(Path(model.results.source_dir.name, "final.mdl"))


def _search_share(
    job: Job, model: Model, search: LatticeSearch, source: ScoreSource | None, staged: Path
) -> JobHypotheses:
    number, options, unusable = job.number, search.options, dict[str, Reason]()
    # Kaldi gives meanings to the colons and bars in a path, so it runs among plain names.
    job.file("graph").symlink_to((search.graph_dir / "HCLG.fst").absolute())
    job.file("symbols").symlink_to((search.graph_dir / "words.txt").absolute())
    write_file(job.file("model"), model.system.files.read("final.mdl"))
    if source is None:
        unusable = _write_features(job, model)
        program, fed = PROGRAM, _models(job, model)
        inputs = [f"--utt2spk=ark:utt2spk.{number}", f"model.{number}", "ark,s,cs:-"]
        inputs += [f"graph.{number}", f"ark:feats.{number}"]
    else:
        program, fed = "latgen-faster-mapped", _likelihoods(job, model, source, unusable)
        inputs = [f"model.{number}", f"graph.{number}", "ark:-"]
    settings = [
        f"--acoustic-scale={options.acoustic_scale}",
        f"--beam={options.beam}",
        f"--max-active={options.max_active}",
        f"--min-active={min(200, options.max_active - 1)}",
        f"--lattice-beam={search.lattice_beam}",
        "--allow-partial=true",
        f"--word-symbol-table=symbols.{number}",
    ]
    _run(job, program, [*settings, *inputs], ("lat", "words", "ali"), fed)
    with (
        job.file("lat").open("rb") as plain,
        writing(staged / f"lat.{number}.gz") as file,
        gzip.GzipFile("", "wb", compresslevel=6, fileobj=file, mtime=0) as packed,
    ):
        shutil.copyfileobj(plain, packed)
    timed, decoder = _confidences(job, options.acoustic_scale), search.recogniser.decoder
    paths = (read_archive(job.file(stem), read_alignment) for stem in ("words", "ali"))
    share = collect(
        job,
        (
            (key, decoder.hypothesis(ids, words, *np.reshape(timed[key], (-1, 2)).T))
            for (key, words), (_, ids) in zip(*paths, strict=True)
        ),
    )
    keys = (u.key for speaker in job.corpus.speakers for u in speaker.utterances)
    share.skipped.update(
        {
            k: unusable.get(k, Reason("no path", Fault.NO_PATH))
            for k in keys
            if k not in share.hypotheses
        }
    )
    return share


def _run(
    job: Job, name: str, words: Sequence[str], outputs: Sequence[str], fed: Iterable[bytes] = ()
) -> None:
    """Runs a Kaldi program on `fed`. Its last arguments are the job's archives `outputs`."""
    if (program := shutil.which(name)) is None:
        raise KaldiMelError(f"job {job.number}: expected {name} on its PATH. Check path.sh.")
    kind = {"ctm": ""}  # the one output that is no archive
    places = [f"{kind.get(stem, 'ark:')}{job.file(stem).name}" for stem in outputs]
    command = [os.path.abspath(program), *words, *places]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, cwd=job.folder)
    assert process.stdin is not None
    try:
        with suppress(BrokenPipeError), process.stdin as pipe:  # its status says why it left
            pipe.writelines(fed)
        status = process.wait()
    finally:
        process.kill()
    # It exits with 1 when no utterance had a path. The caller weighs that against the other jobs.
    if status not in (0, 1) or not job.file(outputs[-1]).exists():
        raise KaldiMelError(
            f"job {job.number}: {name} ended with status {status}.\nIts message is in the job's log, or above."
        )


def _confidences(job: Job, scale: float) -> dict[str, list[tuple[float, float]]]:
    """The rough first frame and the posterior of each word of each best path."""
    number, acoustics = job.number, f"--acoustic-scale={scale}"
    pruning = [acoustics, f"--beam={_CONFIDENCE_BEAM}", f"ark:lat.{number}"]
    _run(job, "lattice-prune", pruning, ["pruned"])
    settings = [acoustics, "--decode-mbr=false", "--frame-shift=1"]
    _run(
        job,
        "lattice-to-ctm-conf",
        [*settings, f"ark:pruned.{number}", f"ark:words.{number}"],
        ["ctm"],
    )
    found = defaultdict(list)
    with job.file("ctm").open("rb") as lines:
        for key, _, first, _, _, posterior in map(bytes.split, lines):
            found[key.decode()].append((float(first), float(posterior)))
    return found


def _likelihoods(
    job: Job, model: Model, source: ScoreSource, unusable: dict[str, Reason]
) -> Iterator[bytes]:
    """An archive of each utterance's log-likelihoods. Adds the other utterances to `unusable`."""
    columns = integer(model.system.model.gmms.num_pdfs)
    for speaker, scores in source(job):
        unusable.update(speaker.unusable)
        for utterance in speaker.utterances:
            yield entry_bytes(utterance.key, token("FM") + integer(len(utterance.frames)) + columns)
            yield from (run.astype("<f4", copy=False).tobytes() for run in scores(utterance))


def _models(job: Job, model: Model) -> Iterator[bytes]:
    for index, speaker in enumerate(progress(job.corpus.speakers, "decoding speakers")):
        gmms, _ = model.for_speaker(speaker.name, job.corpus.transform_of(speaker))
        yield entry_bytes(_key(index), gmms_bytes(gmms))


def _key(index: int) -> str:
    """Models are numbered in the order of use, so that Kaldi holds one at a time."""
    return f"{index:09d}"


def _write_features(job: Job, model: Model) -> dict[str, Reason]:
    """Returns the reason for each utterance that has no features."""
    owners, unusable = dict[str, str](), dict[str, Reason]()
    with writing(job.file("feats")) as archive:
        for index, speaker in enumerate(map(job.corpus.load, job.corpus.speakers)):
            _, transform = model.for_speaker(speaker.name, speaker.transform)
            unusable |= speaker.unusable
            for utterance in speaker.utterances:
                frames = utterance.frames
                frames = frames if transform is None else affine(transform, frames)
                archive.write(entry_bytes(utterance.key, matrix_bytes(frames)))
                owners[utterance.key] = _key(index)
    write_file(job.file("utt2spk"), "".join(f"{key} {owner}\n" for key, owner in owners.items()))
    return unusable
