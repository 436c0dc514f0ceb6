"""Data directories and models that are cut from the test bed's, or made larger."""

import gzip
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kaldi_mel.corpus.alignments import job_files
from kaldi_mel.corpus.data import read_data
from kaldi_mel.formats.archive import (
    ScpSource,
    alignment_bytes,
    entry_bytes,
    read_alignment,
    read_archive,
)
from kaldi_mel.formats.files import write_file
from kaldi_mel.formats.matrix import matrix_bytes
from kaldi_mel.formats.mdl import model_bytes
from kaldi_mel.model.arrays import Ints
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.system.system import read_system

FRAMES_A_SECOND = 100


@dataclass(frozen=True)
class Take:
    key: str
    text: str
    features: str  # an scp entry with an absolute path
    ids: Ints  # its alignment; empty in a set that has none


@dataclass(frozen=True)
class Talker:
    name: str
    cmvn: str
    takes: list[Take]


@dataclass(frozen=True)
class Sample:
    """A data directory that also holds its alignments."""

    path: Path
    speakers: int
    seconds: float


def read_talkers(path: Path, ali_dir: Path | None) -> list[Talker]:
    """With `ali_dir`, utterances that it lacks are left out."""
    data, aligned = read_data(path), dict[str, Ints]()
    for file in job_files(ali_dir, "ali") if ali_dir else ():
        aligned.update(read_archive(file, read_alignment))

    def absolute(entry: str | None) -> str:
        file, offset = str(entry).rsplit(":", 1)
        return f"{data.scp('feats.scp').locate(file).absolute()}:{offset}"

    none = np.zeros(0, dtype=int)
    return [
        Talker(
            speaker.name,
            absolute(speaker.cmvn),
            [
                Take(u.key, u.text or "", absolute(u.features), aligned.get(u.key, none))
                for u in speaker.utterances
                if ali_dir is None or u.key in aligned
            ],
        )
        for speaker in data.speakers
    ]


def write_sample(path: Path, talkers: list[Talker]) -> Sample:
    rows = [(talker.name, take) for talker in talkers for take in talker.takes]
    tables = {
        "text": [(take.key, take.text) for _, take in rows],
        "feats.scp": [(take.key, take.features) for _, take in rows],
        "utt2spk": [(take.key, name) for name, take in rows],
        "spk2utt": [(t.name, " ".join(take.key for take in t.takes)) for t in talkers],
        "cmvn.scp": [(talker.name, talker.cmvn) for talker in talkers],
    }
    for name, table in tables.items():
        write_file(path / name, "".join(f"{key} {value}\n" for key, value in sorted(table)))
    takes = sorted((take for _, take in rows), key=lambda take: take.key)
    archive = b"".join(entry_bytes(take.key, alignment_bytes(take.ids)) for take in takes)
    write_file(path / "ali.1.gz", gzip.compress(archive, compresslevel=1))
    scp = ScpSource(path / "feats.scp")
    frames = sum(len(take.ids) or len(scp.matrix(take.key, take.features)) for take in takes)
    return Sample(path, len(talkers), frames / FRAMES_A_SECOND)


def many_talkers(talkers: list[Talker], count: int, utterances: int) -> list[Talker]:
    """The talkers over and over, under new names."""
    return [
        Talker(
            f"s{number:06}",
            talker.cmvn,
            [replace(take, key=f"s{number:06}-{take.key}") for take in talker.takes[:utterances]],
        )
        for number, talker in zip(range(count), itertools.cycle(talkers))
    ]


def _repeated(talker: Talker, seconds: float) -> Iterator[Take]:
    frames = 0
    for number, take in enumerate(itertools.cycle(talker.takes)):
        yield replace(take, key=f"{talker.name}-{number:06}")
        frames += len(take.ids)
        if frames >= seconds * FRAMES_A_SECOND:
            return


def talking_for(talker: Talker, seconds: float) -> Talker:
    """The talker's utterances over and over, until they last so long."""
    return replace(talker, takes=list(_repeated(talker, seconds)))


def in_one_breath(talker: Talker, archive: Path) -> Talker:
    """The talker's utterances as a single one, whose features go to `archive`."""
    scp, takes = ScpSource(archive), talker.takes
    frames = np.concatenate([scp.matrix(take.key, take.features) for take in takes])
    write_file(archive, entry_bytes("all", matrix_bytes(frames)))
    text, ids = " ".join(take.text for take in takes), np.concatenate([t.ids for t in takes])
    return replace(talker, takes=[Take(f"{talker.name}-all", text, f"{archive}:4", ids)])


def write_split_model(source: Path, target: Path, factor: int) -> int:
    """The model with each Gaussian split into `factor` near ones. Returns how many it has."""
    system = read_system(source)
    gmms = system.model.gmms
    weights, means, precisions = (
        np.repeat(values, factor, axis=0) for values in (gmms.weights, gmms.means, gmms.precisions)
    )
    if factor > 1:
        means = means + 0.2 * np.random.default_rng(0).normal(size=means.shape) / precisions**0.5
    split = Gmms(gmms.offsets * factor, weights / factor, means, precisions)
    files = {**system.side_files(), "final.mdl": model_bytes(replace(system.model, gmms=split))}
    for name, content in files.items():
        write_file(target / name, content)
    return len(weights)
