"""A signature of a run's inputs and options, which tells a resumed run from a different one."""

import hashlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from kaldi_mel import __version__
from kaldi_mel.corpus.data import Data
from kaldi_mel.errors import KaldiMelError


def _stamp(path: Path) -> bytes:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return b""
    return repr((os.path.abspath(path), status.st_size, status.st_mtime_ns)).encode()


def _named_files(data: Data) -> Iterator[Path]:
    """The archives and recordings that the data points to, also from within commands."""
    entries: dict[str | Path | None, None] = {}
    for speaker in data.speakers:
        for entry in [speaker.cmvn, *(u.features or u.audio for u in speaker.utterances)]:
            in_archive = isinstance(entry, str) and not entry.endswith("|")
            entries[str(entry).split("[")[0].rsplit(":", 1)[0] if in_archive else entry] = None
    scp = data.scp("feats.scp")
    for entry in entries:
        if isinstance(entry, Path):
            yield entry
        elif entry and entry.endswith("|"):
            yield from (
                Path(word.strip("'\"|").split(":")[-1]) for word in entry.split() if "." in word
            )
        elif entry:
            try:
                yield scp.locate(entry)
            except KaldiMelError:
                continue  # reported if the entry is ever read


def signature(settings: Iterable[object], inputs: Iterable[Path], data: Data) -> str:
    digest = hashlib.sha256(repr((__version__, *settings)).encode())
    for speaker in data.speakers:
        digest.update(repr(speaker).encode())
    for path in inputs:
        inside = (
            [*sorted(path.iterdir()), *sorted(path.glob("*/prior*.npz"))]
            if path.is_dir()
            else [path]
        )
        digest.update(b"".join(_stamp(file) for file in inside if file.is_file()))
    for file in _named_files(data):
        digest.update(_stamp(file))
    return digest.hexdigest()[:32]
