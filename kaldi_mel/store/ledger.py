"""The list of the files that we wrote, with a checksum of each.

Only a file that is listed, and still has its checksum, may be removed or replaced.
"""

import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import xxhash

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.records import read_json, write_json
from kaldi_mel.store.disk import force

LEDGER = ".kaldi-mel-files.json"
Ledger = dict[str, str]  # checksums, by path within the directory
_CHUNK = 1 << 20


def checksum(file: Path) -> str:
    digest = xxhash.xxh3_64()
    with file.open("rb", buffering=0) as stream:
        while chunk := stream.read(_CHUNK):
            digest.update(chunk)
    return digest.hexdigest()


def is_unchanged(file: Path, recorded: str | None) -> bool:
    return file.is_file() and not file.is_symlink() and checksum(file) == recorded


def read_ledger(folder: Path) -> Ledger:
    ledger = read_json(folder / LEDGER) if (folder / LEDGER).is_file() else {}
    for name in ledger:
        if PurePosixPath(name).is_absolute() or ".." in Path(name).parts or Path(name).drive:
            raise KaldiMelError(
                f"{folder / LEDGER}: expected files within its directory, found {name}.\n"
                "Move the directory away, and run again."
            )
    return ledger


def write_ledger(folder: Path, ledger: Ledger) -> None:
    write_json(folder / LEDGER, dict(sorted(ledger.items())))
    force(folder / LEDGER)


def seal(folder: Path) -> Ledger:
    """Forces a staged folder's files to disk and lists them. Sealed folders in it are trusted."""
    ledger = dict(_sealed_files(folder))
    force(folder)
    write_ledger(folder, ledger)
    return ledger


def is_sealed(folder: Path) -> bool:
    return (folder / LEDGER).is_file()


def is_intact(folder: Path) -> bool:
    """Whether the folder is sealed, and each of its files is still as it was then."""
    try:
        ledger = read_ledger(folder)
    except KaldiMelError:
        return False
    return is_sealed(folder) and all(is_unchanged(folder / name, ledger[name]) for name in ledger)


def _sealed_files(folder: Path) -> Iterator[tuple[str, str]]:
    for name in sorted(os.listdir(folder)):
        if (entry := folder / name).is_dir():
            inner = read_ledger(entry).items() if is_sealed(entry) else _sealed_files(entry)
            yield from ((f"{name}/{below}", digest) for below, digest in inner)
        elif not name.startswith("."):
            force(entry)
            yield name, checksum(entry)
