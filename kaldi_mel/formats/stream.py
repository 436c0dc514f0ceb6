"""Kaldi's tokens, numbers and vectors, in binary and in text."""

import re
import struct
from typing import IO

import numpy as np

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.model.arrays import Ints

BINARY_MARK = b"\0B"
MAX_OBJECT_BYTES = 1 << 30
MAX_TEXT_BYTES = 1 << 27  # of one matrix or vector in text form
_MAX_TOKEN = 4096
_CHUNK = 1 << 14
_TOKEN = re.compile(rb"\s*(\S+)(\s?)")
_INTEGER = re.compile(rb"[-+]?[0-9]{1,10}")


class Reader:
    """Reads a byte string or a stream. No header makes it allocate more than the input holds."""

    def __init__(self, source: bytes | IO[bytes], name: str, size: int | None = None) -> None:
        """`size` is how many bytes a stream still holds, when that is known."""
        self.name = name
        self.binary = False
        self._stream = None if isinstance(source, bytes) else source
        self._buffer = source if isinstance(source, bytes) else b""
        self._at = 0
        self._unread = 0 if self._stream is None else size

    @property
    def position(self) -> int:
        """The offset into a byte string."""
        return self._at

    def error(self, problem: str) -> KaldiMelError:
        return KaldiMelError(f"{self.name}: {problem}")

    def unexpected(self, expected: str, found: object) -> KaldiMelError:
        return self.error(
            f"expected {expected}, found {ascii(found)[:60]}.\n"
            "The file is damaged or of another kind. Check the path, or make the file again."
        )

    def truncated(self, expected: str) -> KaldiMelError:
        return self.error(
            f"the file is truncated: expected {expected}, found its end.\nCopy or make it again."
        )

    def peek(self, count: int) -> bytes:
        """Up to `count` bytes, which stay unread."""
        missing = self._at + count - len(self._buffer)
        if missing > 0 and self._stream is not None:
            parts = [self._buffer[self._at :]]
            while missing > 0 and (part := self._stream.read(min(missing + _CHUNK, 1 << 24))):
                parts.append(part)
                missing -= len(part)
                if self._unread is not None:
                    self._unread -= len(part)
            self._buffer, self._at = b"".join(parts), 0
        return self._buffer[self._at : self._at + count]

    def take(self, count: int) -> bytes:
        if count < 0 or (count > MAX_OBJECT_BYTES and self._stream is not None):
            raise self.unexpected(f"an object of at most {MAX_OBJECT_BYTES} bytes", count)
        fits = self._unread is None or count <= self._unread + len(self._buffer) - self._at
        if not fits or len(data := self.peek(count)) < count:
            raise self.truncated(f"{count} more bytes")
        self._at += count
        return data

    def rest(self) -> bytes:
        """Everything that is still unread."""
        data, self._buffer, self._at = self._buffer[self._at :], b"", 0
        return data + self._stream.read() if self._stream else data

    def skip(self, expected: bytes) -> bool:
        """Reads these bytes, if they come next."""
        found = self.peek(len(expected)) == expected
        self._at += len(expected) * found
        return found

    def until(self, end: bytes) -> bytes:
        """The text before the next `end`, which is consumed. A last line needs no newline."""
        size = 1024
        while (found := (ahead := self.peek(size)).find(end)) < 0:
            if len(ahead) < size and end == b"\n":
                return self.take(len(ahead))
            if len(ahead) < size:
                raise self.truncated(repr(end.decode()))
            if size >= MAX_TEXT_BYTES:
                raise self.unexpected(f"{end.decode()!r} within {size} bytes", "none")
            size *= 2
        return self.take(found + len(end))[:found]

    def at_end(self) -> bool:
        """Skips white space, and tells whether anything follows."""
        while (ahead := self.peek(256))[:1].isspace():
            self._at += len(ahead) - len(ahead.lstrip())
        return not ahead

    def start_object(self) -> None:
        """Reads the mark that tells binary from text."""
        self.binary = self.skip(BINARY_MARK)

    def raw_token(self) -> bytes:
        match = _TOKEN.match(self.peek(64))
        if match is None or not match[2]:
            self.at_end()
            match = _TOKEN.match(self.peek(_MAX_TOKEN))
        if match is None:
            raise self.truncated("another token")
        # A newline stays, because it ends a text record.
        self._at += match.end() - (match[2] == b"\n")
        return match[1]

    def token(self) -> str:
        return self.raw_token().decode("latin-1")

    def expect(self, *tokens: str) -> str:
        """The next token, which must be one of `tokens`."""
        found = self.token()
        if found not in tokens:
            if not self.peek(1) and any(token.startswith(found) for token in tokens):
                raise self.truncated(tokens[0])
            raise self.unexpected(" or ".join(tokens), found)
        return found

    def integer(self) -> int:
        if not self.binary:
            word = self.raw_token()
            if not _INTEGER.fullmatch(word) or abs(value := int(word)) >= 1 << 31:
                raise self.unexpected("an integer", word.decode("latin-1"))
            return value
        size, value = struct.unpack("<bi", self.take(5))
        if abs(size) != 4:
            raise self.unexpected("a 4-byte integer", f"size {size}")
        return int(value)

    def count(self, what: str, most: int, least: int = 0) -> int:
        value = self.integer()
        if not least <= value <= most:
            raise self.unexpected(f"from {least} to {most} {what}", value)
        return value

    def real(self) -> float:
        if self.binary:
            size = self.take(1)[0]
            if size not in (4, 8):
                raise self.unexpected("a real number", f"size {size}")
            return float(struct.unpack("<f" if size == 4 else "<d", self.take(size))[0])
        token = self.token()
        try:
            return float(token)
        except ValueError:
            raise self.unexpected("a real number", token) from None

    def integers(self, count: int) -> Ints:
        """`count` integers, each written on its own."""
        if not self.binary:
            return self.parse_integers(b" ".join(self.raw_token() for _ in range(count)))
        records = np.frombuffer(self.take(5 * count), dtype=_SIZED_INT)
        if np.any(records["size"] != 4):
            raise self.unexpected("4-byte integers", "other data")
        return records["value"].astype(np.int64)

    def integer_vector(self) -> Ints:
        if self.binary:
            return np.frombuffer(self.take(4 * self.integer()), dtype="<i4").astype(np.int64)
        self.expect("[")
        return self.parse_integers(self.until(b"]"))

    def parse_integers(self, text: bytes) -> Ints:
        if len(text) > 64 and not text.translate(None, b"0123456789 ") and text.strip():
            values = np.fromstring(text, dtype=np.int64, sep=" ")  # fast, but it checks nothing
            if values.max() < 2**31:
                return values
        try:
            return np.array([int(word) for word in text.split()], dtype=np.int32).astype(np.int64)
        except (ValueError, OverflowError):
            raise self.unexpected("integers", text.decode("latin-1")) from None


_SIZED_INT = np.dtype([("size", "i1"), ("value", "<i4")])


def token(*words: str) -> bytes:
    return "".join(word + " " for word in words).encode()


def integer(value: int, *, signed: bool = True) -> bytes:
    return struct.pack("<bi", 4 if signed else -4, value)


def real(value: float) -> bytes:
    return struct.pack("<bf", 4, value)


def integers(values: Ints) -> bytes:
    records = np.empty(values.size, dtype=_SIZED_INT)
    records["size"], records["value"] = 4, values.ravel()
    return records.tobytes()


def integer_vector(values: Ints) -> bytes:
    return integer(len(values)) + values.astype("<i4").tobytes()
