"""Locking, forcing to disk, moving and removing."""

import errno
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.files import PARTIAL, partial_name

LOCK = ".lock"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """One writer at a time. The system frees the lock however the process ends."""
    import filelock

    lock = filelock.FileLock(
        folder / LOCK, blocking=False, fallback_to_soft=False, preserve_lock_file=True
    )
    try:
        lock.acquire()
    except filelock.Timeout:
        raise KaldiMelError(
            f"{folder}: another run is writing here.\nWait for it, or choose another directory."
        ) from None
    except OSError as error:  # some cluster file systems have no locks
        if error.errno not in (errno.ENOLCK, errno.EINVAL, *_unsupported()):
            raise
    try:
        yield
    finally:
        lock.release()


def _unsupported() -> tuple[int, ...]:
    """The last two are one number on Linux, but not on macOS."""
    return errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP


def force(path: Path) -> None:
    """Waits until a file's content, or a directory's entries, are on the disk."""
    if os.name == "nt" and path.is_dir():  # Windows cannot open one, and journals its renames
        return
    descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, *_unsupported()):  # the file system cannot
            raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        os.close(descriptor)


def move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    os.replace(source, target)


def remove(path: Path) -> None:
    """For scratch space. A directory is renamed first, so that nobody writes on into it."""
    with suppress(FileNotFoundError):
        if path.is_dir() and not path.is_symlink():
            hidden = path.name.startswith(PARTIAL)
            shutil.rmtree(path if hidden else path.rename(partial_name(path)), ignore_errors=True)
        else:
            path.unlink()


def folders_of(root: Path, names: Iterable[str]) -> list[Path]:
    """The folders below `root` that hold these files, each before the one that holds it."""
    homes = map(Path, set(map(os.path.dirname, names)))
    found = {folder for home in homes for folder in (home, *home.parents)[:-1]}
    return [root / folder for folder in sorted(found, reverse=True)]


def remove_if_empty(folders: Iterable[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()
