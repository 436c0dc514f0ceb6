"""What a file's container says of its length, against what is there.

libsndfile reads a file that is cut short without a word, and stops at a length that a recorder
left unfinished. So each file is checked here, and it gets a corrected header where it needs one.
"""

import io
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO

from kaldi_mel.formats.audio.sound import read_at, surveyed, truncated

_LEAST_REST = 4096  # bytes after the stated end of the samples that are no tag or padding
_CHUNK_NAME = re.compile(rb"\0?([ -~]{4}|ID3|TAG)")
_OGG_FIRST, _OGG_LAST = 2, 4  # flags of a page
_LONGEST_FLAC_FRAME = 1 << 20


@dataclass(frozen=True)
class Part:
    """A stretch of a file that libsndfile can read whole."""

    start: int
    stop: int
    patches: dict[int, bytes] = field(default_factory=dict)  # by their offsets from `start`


def whole_parts(file: IO[bytes], name: str, *, piped: bool) -> list[Part]:
    """One part, but for a chain of Ogg streams. A pipe cannot go back to fill in its header."""
    size, head = file.seek(0, io.SEEK_END), read_at(file, 0, 16)
    if head.startswith(b"OggS"):
        return surveyed(_ogg_links, file, name)
    if head.startswith(b"fLaC"):
        return [Part(0, size, _flac_length(file, size))]
    if (found := _samples(file, head, size)) is None:
        return [Part(0, size)]
    present = max(size - found.start, 0)
    unknown = _is_placeholder(found.size)
    if not (piped or unknown) and present + 1 < found.size:
        raise truncated(name, f"{found.size} bytes of audio", present)
    if found.size_field and (unknown or _runs_on(file, found, size)):
        offset, layout, extra = found.size_field
        largest = (1 << 8 * struct.calcsize(layout)) - 1
        return [Part(0, size, {offset: struct.pack(layout, min(present + extra, largest))})]
    return [Part(0, size)]


@dataclass(frozen=True)
class _Samples:
    start: int
    size: int  # in bytes, as stated
    # Where the size is stated, its layout, and the bytes that it counts beside the samples.
    size_field: tuple[int, str, int] | None = None


def _is_placeholder(size: int) -> bool:
    """Programs that stream claim nothing, or about the most that the field can hold."""
    return size <= 0 or any(
        -(1 << 24) - 64 <= size - (1 << bits) <= 256 for bits in (31, 32, 63, 64)
    )


def _runs_on(file: IO[bytes], found: _Samples, size: int) -> bool:
    """Whether more samples follow the stated ones, as when a recorder lost its power."""
    end = found.start + found.size
    if size - end < _LEAST_REST:
        return False
    rest = read_at(file, end, _LEAST_REST)
    return not _CHUNK_NAME.match(rest) and any(
        rest + read_at(file, size - _LEAST_REST, _LEAST_REST)
    )


def _samples(file: IO[bytes], head: bytes, size: int) -> _Samples | None:
    """Where the samples of an uncompressed format lie."""
    kind = head[:4]
    if kind in (b"RIFF", b"RIFX", b"RF64"):
        order = ">" if kind == b"RIFX" else "<"
        for name, start, stated in _chunks(file, 12, size, f"{order}4sI", 2):
            if name == b"data" and kind == b"RF64":
                return _Samples(
                    start, int.from_bytes(read_at(file, 28, 8), "little"), (28, "<Q", 0)
                )
            if name == b"data":
                return _Samples(start, stated, (start - 4, f"{order}I", 0))
    elif kind == b"FORM":  # AIFF
        for name, start, stated in _chunks(file, 12, size, ">4sI", 2):
            if name == b"SSND":
                return _Samples(start + 8, stated - 8, (start - 4, ">I", 8))
    elif kind == b"riff":  # Wave64, whose sizes count the chunk's header
        for name, start, stated in _chunks(file, 40, size, "<4s12xQ", 8, counted=24):
            if name == b"data":
                return _Samples(start, stated, (start - 8, "<Q", 24))
    elif kind == b"caff":
        for name, start, stated in _chunks(file, 8, size, ">4sQ", 1):
            if name == b"data":
                return _Samples(start + 4, stated - 4, (start - 8, ">Q", 4))
    elif kind in (b".snd", b"dns.") and len(head) == 16:  # Sun's AU
        layout = ">I" if kind == b".snd" else "<I"
        start, stated = (struct.unpack_from(layout, head, at)[0] for at in (4, 8))
        return _Samples(start, stated, (8, layout, 0))
    elif kind == b"NIST" and head[8:].strip().isdigit():
        return _sphere_samples(read_at(file, 0, 4096), int(head[8:]))
    return None


def _chunks(
    file: IO[bytes], at: int, size: int, layout: str, alignment: int, counted: int = 0
) -> Iterator[tuple[bytes, int, int]]:
    """Each chunk's name, the start of its content, and that content's stated size."""
    header = struct.Struct(layout)
    while at + header.size <= size:
        name, stated = header.unpack(read_at(file, at, header.size))
        stated = max(stated - counted, 0)
        yield name, at + header.size, stated
        at += header.size + stated + -stated % alignment


def _sphere_samples(head: bytes, start: int) -> _Samples | None:
    fields = dict(re.findall(rb"(\w+) -(?:i|s\d+) (\d{1,18})\s", head[:start]))
    if b"embedded" in head[:start] or b"sample_count" not in fields:  # the first is compressed
        return None
    width = int(fields.get(b"channel_count", 1)) * int(fields.get(b"sample_n_bytes", 1))
    return _Samples(start, int(fields[b"sample_count"]) * width)


def _ogg_links(file: IO[bytes], name: str) -> list[Part]:
    """The streams that follow each other. Some recorders mark no page as the last."""
    size, at, starts, previous = file.seek(0, io.SEEK_END), 0, [], 0
    pages: dict[int, int] = {}  # the next number in each open stream
    while (page := read_at(file, at, 27 + 255)) and b"OggS".startswith(page[:4]):
        lacing = page[27 : 27 + page[26]] if len(page) >= 27 else b""
        if len(page) < 27 or (end := at + 27 + page[26] + sum(lacing)) > size:
            raise truncated(name, "a whole last page of the Ogg stream", "part of one")
        flags, serial, number = struct.unpack_from("<B8xII", page, 5)
        if flags & _OGG_FIRST and not previous & _OGG_FIRST:
            starts.append(at)
        elif pages.get(serial, number) < number and pages[serial] > 3:  # a broadcast joins late
            raise truncated(name, f"page {pages[serial]} of the Ogg stream", f"page {number}")
        pages[serial] = number + 1
        if flags & _OGG_LAST:
            del pages[serial]
        at, previous = end, flags
    if pages and size - at > _LEAST_REST:
        raise truncated(name, f"a page of the Ogg stream at byte {at}", "other data")
    return [Part(start, stop) for start, stop in zip(starts or [0], [*starts[1:], at], strict=True)]


def _flac_length(file: IO[bytes], size: int) -> dict[int, bytes]:
    """An encoder that writes into a pipe states no length. The number of its last frame tells it."""
    info = read_at(file, 8, 18)
    packed = int.from_bytes(info[10:], "big")
    if len(info) < 18 or packed % (1 << 36):
        return {}
    tail = read_at(file, max(size - _LONGEST_FLAC_FRAME, 0), _LONGEST_FLAC_FRAME)
    ends: list[tuple[int, int]] = []
    for sync in reversed(list(re.finditer(rb"\xff[\xf8\xf9]", tail))):
        if span := _flac_frame(
            tail[sync.start() : sync.start() + 16], int.from_bytes(info[2:4], "big")
        ):
            ends.append(span)
            # Samples can pass for a header by chance, but not for one that follows another.
            total = next((stop for start, stop in ends if start in (span[1], 0)), 0)
            if 0 < total < 1 << 36 and (len(ends) > 1 or size < 1 << 12):
                return {18: (packed + total).to_bytes(8, "big")}
    return {18: (packed + ends[0][1]).to_bytes(8, "big")} if ends and not ends[0][0] else {}


def _flac_frame(header: bytes, usual: int) -> tuple[int, int] | None:
    """The first sample of the frame with this header and that of the next, if its checksum holds."""
    header = header.ljust(16, b"\0")
    ones = 8 - (header[4] ^ 0xFF).bit_length()  # the number is coded as in UTF-8
    number, at = header[4] & 0x7F >> ones, 4 + max(ones, 1)
    for byte in header[5:at]:
        number = number << 6 | byte & 0x3F
    code, rate = header[2] >> 4, header[2] & 15
    count = 192 if code == 1 else 144 << code if code < 6 else 1 << code
    if code in (6, 7):
        count, at = int.from_bytes(header[at : at + code - 5], "big") + 1, at + code - 5
    check = 0
    for byte in header[: at + {12: 1, 13: 2, 14: 2}.get(rate, 0) + 1]:
        check ^= byte
        for _ in range(8):
            check = (check << 1 ^ 7 * (check >> 7)) & 0xFF
    start = number if header[1] & 1 else number * usual
    return None if check or not code else (start, start + count)
