"""Opening inputs with clear errors, and writing outputs whole or not at all."""

import gzip
import os
import subprocess
import sys
import tempfile
import uuid
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import IO, cast

from kaldi_mel.errors import KaldiMelError

MAX_FILE_BYTES = 4 << 30
MAX_EXPANSION = 200  # how many times its own size a compressed file may hold
PARTIAL = ".partial-"  # the prefix of anything half written
_PIPELINE = """{}
for status in "${{PIPESTATUS[@]}}"; do [[ $status == 0 || $status == 141 ]] || exit "$status"; done
"""
_LFS_POINTER = b"version https://git-lfs"
_opened: ContextVar[set[Path] | None] = ContextVar("opened", default=None)


@contextmanager
def files_read() -> Iterator[set[Path]]:
    """A set that collects every file which is opened for reading meanwhile."""
    token = _opened.set(found := set[Path]())
    try:
        yield found
    finally:
        _opened.reset(token)


def expansion_limit(path: Path) -> int:
    """The most bytes that this compressed file may hold."""
    return (1 << 22) + MAX_EXPANSION * path.stat().st_size


def refuse_lfs_pointer(head: bytes, name: str) -> None:
    if head.startswith(_LFS_POINTER):
        raise KaldiMelError(
            f"{name}: expected the file's content, found a Git LFS pointer.\n"
            "Run `git lfs pull` in its repository."
        )


def open_file(path: Path) -> IO[bytes]:
    if (found := _opened.get()) is not None:
        found.add(path)
    try:
        return path.open("rb")
    except FileNotFoundError:
        if path.is_symlink():
            raise KaldiMelError(
                f"{path}: a dangling link to {os.readlink(path)}, which does not exist.\n"
                "Copy the file that it pointed to (cp -L keeps the content)."
            ) from None
        raise KaldiMelError(f"{path}: no such file. Check the path.") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise KaldiMelError(f"{path}: cannot be read: {cause}. Check the path.") from None


class _Unzipped(gzip.GzipFile):
    """A gzip stream that reports damage, and stops when it expands without end."""

    label: str
    limit: int

    def read(self, size: int | None = -1) -> bytes:
        if size is None or size < 0:  # in pieces, as one large read would reserve the whole limit
            return b"".join(iter(lambda: self.read(1 << 20), b""))
        try:
            data = super().read(size)
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise KaldiMelError(
                f"{self.label}: the gzip file is truncated or damaged ({error}).\nMake it again."
            ) from None
        if self.tell() > self.limit:
            raise KaldiMelError(
                f"{self.label}: expands to more than {MAX_EXPANSION} times its size.\n"
                "If it is sound, unpack it first."
            )
        return data


@contextmanager
def open_unzipped(path: Path) -> Iterator[IO[bytes]]:
    """The file's content, whether or not it is gzipped."""
    with open_file(path) as file:
        head = cast("gzip.GzipFile", file).peek(64)
        refuse_lfs_pointer(head, str(path))
        if head.startswith(b"\x1f\x8b"):
            with _Unzipped(fileobj=file) as stream:
                stream.label = str(path)
                stream.limit = expansion_limit(path)
                yield cast("IO[bytes]", stream)
        else:
            yield file


def read_bytes(path: Path) -> bytes:
    with open_unzipped(path) as file:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise KaldiMelError(
                f"{path}: expected at most {MAX_FILE_BYTES} bytes, found {path.stat().st_size}. Check the path."
            )
        return file.read()


def run_pipe(command: str, where: str, *, allowed: bool) -> bytes:
    """The output of an scp entry that ends in `|`."""
    if not allowed:
        raise KaldiMelError(
            f"{where}: the entry is a command ({command}|), and --allow-pipes is false.\n"
            "Allow pipes if you trust this directory, or replace the command with a file."
        )
    # Every stage must succeed, unless SIGPIPE (141) cut it short as the next one had enough.
    done = subprocess.run(
        ["bash", "-o", "pipefail", "-c", _PIPELINE.format(command)],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        check=False,
    )
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip()[-300:]
        raise KaldiMelError(
            f"{where}: the pipe `{command}` exited with status {done.returncode}: {said}\n"
            "Run it by hand, and check that its programs are on the PATH."
        )
    return done.stdout


def partial_name(path: Path) -> Path:
    return path.with_name(PARTIAL + uuid.uuid4().hex[:12])


@contextmanager
def writing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is complete."""
    if path.is_fifo() or path.is_char_device():  # such as /dev/stdout, which must not be replaced
        with path.open("wb") as file:
            yield file
        return
    if path.is_dir():
        raise KaldiMelError(f"{path}: expected a file to write, found a directory. Name a file.")
    partial = partial_name(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            yield file
        partial.replace(path)
    except OSError as error:
        raise KaldiMelError(
            f"{path}: cannot be written: {error.strerror}.\n"
            "Free some space or choose another place, and run the command again."
        ) from None
    finally:
        if os.path.lexists(partial):
            partial.unlink()


def write_file(path: Path, content: bytes | str) -> None:
    with writing(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    for name, content in files.items():
        write_file(folder / name, content)


def _scratch_root() -> str:
    """On Windows, those libraries open only ASCII paths, and TEMP holds the user's name."""
    usual = tempfile.gettempdir()
    if usual.isascii() or sys.platform != "win32":
        return usual
    import ctypes

    short = ctypes.create_unicode_buffer(1024)  # the 8.3 name, on a disk that keeps them
    ctypes.windll.kernel32.GetShortPathNameW(usual, short, len(short))
    for folder in (short.value, *map(os.environ.get, ("PUBLIC", "ProgramData"))):
        if folder and folder.isascii() and os.access(folder, os.W_OK):
            return folder
    return usual


@contextmanager
def scratch_file(content: bytes = b"") -> Iterator[Path]:
    """A temporary file, for libraries that take only file names.

    It is closed meanwhile, as Windows lets nobody else open a temporary file that is open.
    """
    with tempfile.TemporaryDirectory(prefix="kaldi-mel-", dir=_scratch_root()) as folder:
        (file := Path(folder, "file")).write_bytes(content)
        yield file
