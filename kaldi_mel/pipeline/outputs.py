"""Output directories: one writer at a time, no stale files, and nobody else's files harmed."""

import fcntl
import hashlib
import json
import os
import shutil
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.files import PARTIAL, partial_name, read_bytes, write_file
from kaldi_mel.formats.text import nfc

MANIFEST = "kaldi-mel.json"
MANIFEST_VERSION = 1
_MAX_NAME_BYTES = 200


def file_names(names: Iterable[str]) -> dict[str, str]:
    """A safe, distinct file name for each name, also where letter case is not told apart."""
    names = list(names)
    uses = Counter(nfc(name).casefold() for name in names)
    result = {}
    for name in names:
        safe = "".join(quote(c, safe="") if c in "/\\%" or not c.isprintable() else c for c in name)
        safe = "%2E" + safe[1:] if safe.startswith(".") else safe
        if uses[nfc(name).casefold()] > 1 or len(safe.encode()) > _MAX_NAME_BYTES:
            short = safe.encode()[:_MAX_NAME_BYTES].decode(errors="ignore")
            safe = f"{short}%-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
        result[name] = safe
    return result


def read_json(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(read_bytes(path)))
    except (ValueError, TypeError, RecursionError):
        raise KaldiMelError(
            f"{path}: expected JSON, found a damaged file. Remove its directory and run again."
        ) from None


def write_json(path: Path, content: dict[str, Any]) -> None:
    write_file(path, json.dumps(content, indent=1) + "\n")


def made_by(path: Path) -> str | None:
    """The command that wrote this directory, if it is ours."""
    return read_json(path / MANIFEST).get("command") if (path / MANIFEST).is_file() else None


def read_manifest(path: Path, command: str) -> dict[str, Any]:
    """The manifest of a finished output directory."""
    if made_by(path) != command:
        raise KaldiMelError(
            f"{path}: expected the output of `kaldi-mel {command}`, found none. Check the path."
        )
    manifest = read_json(path / MANIFEST)
    if manifest.get("version") != MANIFEST_VERSION:
        raise KaldiMelError(
            f"{path / MANIFEST}: expected format version {MANIFEST_VERSION}, found {manifest.get('version')}.\n"
            "Another release of kaldi-mel wrote it. Upgrade, or make the directory again."
        )
    if not manifest.get("complete"):
        raise KaldiMelError(f"{path}: `kaldi-mel {command}` did not finish here. Run it again.")
    return manifest


def remove(path: Path) -> None:
    """A directory is renamed first, so that no half of it is ever left under its name."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path if path.name.startswith(PARTIAL) else path.rename(partial_name(path)))
    else:
        path.unlink()


@contextmanager
def whole_directory(path: Path) -> Iterator[Path]:
    """A directory to fill, which takes the place of `path` once it is complete."""
    partial = partial_name(path)
    partial.mkdir(parents=True)
    try:
        yield partial
        if os.path.lexists(path):
            remove(path)
        partial.rename(path)
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def refuse_unfinished(paths: Iterable[Path]) -> None:
    """Refuses those of our own directories in which a run was cut short."""
    for path in paths:
        if maker := made_by(path):
            read_manifest(path, maker)


def refuse_inputs(targets: Iterable[Path], inputs: Sequence[Path]) -> None:
    """Refuses a target that holds an input, or a file that an input directory links to."""
    links = [entry for given in inputs for entry in given.glob("*") if entry.is_symlink()]
    real = {
        given: Path(os.path.realpath(given)) for given in (*inputs, *filter(Path.is_file, links))
    }
    for target in targets:
        resolved = os.path.realpath(target)
        for given, place in real.items():
            if place.is_relative_to(resolved):
                raise KaldiMelError(
                    f"{target}: writing here would overwrite the input {given}.\nChoose another output."
                )


class Output:
    """A locked output directory. A command owns the entries that match its glob patterns."""

    def __init__(self, path: Path, command: str, owned: Sequence[str]) -> None:
        self.path, self._command, self._owned = path, command, owned
        self.scratch = partial_name(path / "work")  # on the shared disk, so that jobs reach it
        self.staged = self.scratch / "new"  # what `publish` moves into place

    def entries(self) -> list[Path]:
        return sorted({entry for pattern in self._owned for entry in self.path.glob(pattern)})

    def refuse_foreign(self) -> None:
        entries = self.entries()  # before the manifest, which a run writes first
        maker = made_by(self.path)
        if maker != self._command and (maker or entries):
            found = (
                f"the output of `kaldi-mel {maker}`"
                if maker
                else f"someone else's {entries[0].name}"
            )
            raise KaldiMelError(
                f"{self.path}: expected a new directory or one that `kaldi-mel {self._command}` wrote, "
                f"found {found}.\nChoose another directory, or empty this one."
            )

    def mark(self, *, complete: bool, **facts: Any) -> None:
        header = {"command": self._command, "version": MANIFEST_VERSION, "complete": complete}
        write_json(self.path / MANIFEST, {**header, **facts})

    def clear(self) -> None:
        self.mark(complete=False)
        for entry in self.entries():
            remove(entry)
            if entry.parent != self.path:
                with suppress(OSError):
                    entry.parent.rmdir()

    def publish(self, **facts: Any) -> None:
        """Replaces the last run's results with the staged ones."""
        self.clear()
        for entry in sorted(
            {entry for pattern in self._owned for entry in self.staged.glob(pattern)}
        ):
            target = self.path / entry.relative_to(self.staged)
            target.parent.mkdir(exist_ok=True)
            entry.rename(target)
        self.mark(complete=True, **facts)


@contextmanager
def open_output(
    path: Path, command: str, owned: Sequence[str], inputs: Sequence[Path]
) -> Iterator[Output]:
    output = Output(path, command, owned)
    if os.path.lexists(path) and not path.is_dir():
        raise KaldiMelError(
            f"{path}: expected a directory to write in, found a file or a dangling link.\nChoose another output."
        )
    if any(os.path.realpath(given) == os.path.realpath(path) for given in inputs):
        refuse_inputs([path], inputs)
    refuse_inputs(output.entries(), inputs)
    output.refuse_foreign()
    path.mkdir(parents=True, exist_ok=True)
    with (path / ".lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise KaldiMelError(
                f"{path}: another run is writing here.\nWait for it, or choose another directory."
            ) from None
        except OSError:
            pass  # a file system without locks
        output.refuse_foreign()  # again, now that no other run can start
        for leftover in [*path.glob(PARTIAL + "*"), *path.glob(f"spk/{PARTIAL}*")]:
            remove(leftover)
        output.staged.mkdir(parents=True)
        try:
            yield output
        finally:
            shutil.rmtree(output.scratch, ignore_errors=True)
