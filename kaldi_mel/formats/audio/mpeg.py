"""MP3, and MPEG audio's other layers, with the times that Praat shows.

A file need not state its length, and libsndfile would guess it. So the frames are counted here,
and libsndfile decodes a run of them at a time. Praat counts every frame as sound, also the one
that holds an encoder's header, and drops a fixed delay from the start.
"""

import io
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import IO, NamedTuple

import numpy as np
import soundfile

from kaldi_mel.formats.audio.sound import (
    BLOCK,
    Sound,
    mixed_formats,
    read_at,
    surveyed,
    truncated,
    uninterrupted,
)
from kaldi_mel.model.arrays import Floats

_PRAAT_DELAY = 625  # samples
_PRAAT_GUARD = 8  # bytes; Praat decodes a frame only if these follow it
_RESERVOIR = 511  # bytes of earlier frames in which a frame's data may begin
_SEARCHED = 1 << 16  # bytes at a time, for the next frame
_SYNC = re.compile(rb"\xff(?=[\xe2-\xe7\xf2-\xf7\xfa-\xff])")
_RATES = (44100, 48000, 32000)
# In kbit/s, by whether the version is MPEG-1, and by layer (ISO/IEC 11172-3 and 13818-3).
_LOW_BIT_RATES = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
_BIT_RATES = {
    (True, 1): tuple(range(0, 449, 32)),
    (True, 2): (0, 32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    (True, 3): (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    (False, 1): (0, 32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256),
    (False, 2): _LOW_BIT_RATES,
    (False, 3): _LOW_BIT_RATES,
}


class _Format(NamedTuple):
    rate: int
    channels: int
    layer: int
    samples: int  # of a frame


class _Header(NamedTuple):
    format: _Format
    size: int  # of the frame without padding; 0 for a free bit rate
    padding: int
    side: slice  # layer 3's side information, which the frame's own data follows
    pointer_bits: int  # its first, which say how far back the frame's data begins


@dataclass(frozen=True)
class _Frames:
    format: _Format
    starts: "array[int]"
    sizes: "array[int]"
    free_size: int
    dropped: int  # frames at the start that Praat cannot decode, as the file was cut from another
    length: int  # samples


def after_tags(file: IO[bytes], at: int = 0) -> int:
    """Where the ID3 tags that begin at `at` end."""
    while (tag := read_at(file, at, 10)).startswith(b"ID3") and len(tag) == 10:
        at += 10 + sum((byte & 127) << 7 * place for place, byte in enumerate(tag[:5:-1]))
        at += 10 * bool(tag[5] & 16)
    return at


def is_mpeg(head: bytes) -> bool:
    return _header(head[:4]) is not None


def open_mpeg(file: IO[bytes], name: str) -> Sound | None:
    """None if the file has no frames."""
    if (frames := surveyed(_survey, file, name)) is None:
        return None
    blocks = partial(_blocks, file, name, frames)
    return Sound(frames.format.rate, frames.format.channels, frames.length, blocks)


@lru_cache(maxsize=1024)
def _header(head: bytes) -> _Header | None:
    if len(head) < 4 or not _SYNC.match(head) or head[2] >> 4 == 15 or head[2] >> 2 & 3 == 3:
        return None
    version, layer, channels = head[1] >> 3 & 3, 4 - (head[1] >> 1 & 3), 2 - (head[3] >> 6 == 3)
    rate = _RATES[head[2] >> 2 & 3] // {3: 1, 2: 2, 0: 4}[version]
    samples = 384 if layer == 1 else 1152 if layer == 2 or version == 3 else 576
    slot = 4 if layer == 1 else 1
    size = 125 * samples * _BIT_RATES[version == 3, layer][head[2] >> 4] // rate // slot * slot
    start = 4 if head[1] & 1 else 6  # after a checksum
    side = ((9, 17), (17, 32))[version == 3][channels - 1] if layer == 3 else 0
    form = _Format(rate, channels, layer, samples)
    return _Header(
        form, size, slot * (head[2] >> 1 & 1), slice(start, start + side), 8 + (version == 3)
    )


def _next_frame(file: IO[bytes], at: int, size: int) -> tuple[int, int] | None:
    """Where frames begin again, and their size if the bit rate is free."""
    while (at := after_tags(file, at)) < size:
        data = read_at(file, at, 2 * _SEARCHED)
        for sync in _SYNC.finditer(data, 0, _SEARCHED + 1):
            start = sync.start()
            if (first := _header(data[start : start + 4])) is None:
                continue
            free = 0 if first.size else _free_size(data, start, first)
            if (first.size or free) and _is_run(data, start, first.format, free):
                return at + start, free
        at += _SEARCHED
    return None


def _free_size(data: bytes, start: int, first: _Header) -> int:
    for sync in _SYNC.finditer(data, start + first.side.stop, start + 4096):
        other = _header(data[sync.start() : sync.start() + 4])
        if other and not other.size and other.format == first.format:
            return sync.start() - start - first.padding
    return 0


def _is_run(data: bytes, at: int, form: _Format, free: int) -> bool:
    """A picture in a tag can pass for one header, but not for four in a row."""
    for count in range(4):
        if count > 1 and at >= len(data):
            break
        header = _header(data[at : at + 4])
        if header is None or header.format != form or bool(header.size) == bool(free):
            return False
        at += (header.size or free) + header.padding
    return True


def _survey(file: IO[bytes], name: str) -> _Frames | None:
    size, starts, sizes = file.seek(0, io.SEEK_END), array("q"), array("i")
    at, free, form, is_cut = 0, 0, None, False
    while not is_cut and (found := _next_frame(file, at, size)):
        at, free = found
        if (first := _header(read_at(file, at, 4))) is None or first.format != (
            form or first.format
        ):
            raise mixed_formats(name)
        form = first.format
        while (header := _header(head := read_at(file, at, 4))) and header.format == form:
            length = (header.size or free) + header.padding
            if bool(header.size) == bool(free) or (is_cut := at + length > size):
                break
            starts.append(at)
            sizes.append(length)
            at += length
        is_cut |= len(head) < 4 and head.startswith(b"\xff")
    if form is None or not starts:
        return None
    opening = [
        read_at(file, start, length) for start, length in zip(starts[:16], sizes, strict=False)
    ]
    stated = _stated_frames(opening[0])
    if stated and len(starts) < stated:
        raise truncated(name, f"{stated} frames of MPEG audio", len(starts) - 1)
    if is_cut and not (stated and len(starts) == stated + 1):
        raise truncated(name, "a whole last frame of MPEG audio", "part of one")
    dropped = _undecodable(opening[stated is not None :])
    shown = len(starts) - (size - starts[-1] - sizes[-1] < _PRAAT_GUARD)
    return _Frames(form, starts, sizes, free, dropped, max(shown * form.samples - _PRAAT_DELAY, 0))


def _stated_frames(frame: bytes) -> int | None:
    """From an encoder's header in the first frame: 0 if it states none, and None if there is none."""
    if frame[36:40] == b"VBRI":
        return int.from_bytes(frame[50:54], "big")
    if tag := re.search(rb"(?s)(?:Xing|Info)\0\0\0(.)(....)", frame[:52]):
        return int.from_bytes(tag[2], "big") if tag[1][0] & 1 else 0
    return None


def _undecodable(frames: list[bytes]) -> int:
    """How many of the first frames have data that begins before the first one."""
    room = 0
    for count, frame in enumerate(frames):
        header = _header(frame[:4])
        if header is None or header.format.layer != 3:
            break
        if int.from_bytes(frame[header.side][:2], "big") >> 16 - header.pointer_bits <= room:
            return count
        room += len(frame) - header.side.stop
    return 0


def _blocks(file: IO[bytes], name: str, frames: _Frames, start: int, stop: int) -> Iterator[Floats]:
    each, channels = frames.format.samples, frames.format.channels
    lead = _PRAAT_DELAY + frames.dropped * each
    for low in range(start + lead, stop + lead, 4 * BLOCK):
        high = min(low + 4 * BLOCK, stop + lead)
        first, last = low // each, min(-(-high // each), len(frames.starts))
        block = np.zeros((high - low, channels), np.float32)  # Praat too fills up with zeros
        if first < last:
            decoded = _decoded(file, name, frames, first, last)[low - first * each :][: len(block)]
            block[: len(decoded)] = decoded
        yield block


def _decoded(file: IO[bytes], name: str, frames: _Frames, first: int, last: int) -> Floats:
    """Shape (samples, channels). A frame's sound depends on the two before it, and on their data."""
    begin, room = max(first - 2, 0), 0
    while begin > 0 and room < _RESERVOIR:
        begin -= 1
        room += max(frames.sizes[begin] - 38, 1)
    run = [read_at(file, frames.starts[i], frames.sizes[i]) for i in range(begin, last)]
    cut = _undecodable(run)
    run[:cut] = _muted(run[:cut])  # or the decoder would complain
    # The length is guessed from the first frame's size, so that is a silent one of the least size.
    head = bytes([0xFF, run[0][1] | 1, run[0][2] & 12 | 16 * (not frames.free_size), run[0][3]])
    least = _header(head)
    silent = head.ljust((least and least.size) or frames.free_size, b"\0")
    stream = b"".join([silent, *run, silent])
    wanted = (1 + len(run)) * frames.format.samples
    with uninterrupted(), soundfile.SoundFile(io.BytesIO(stream)) as sound:
        samples: Floats = sound.read(wanted, "float32", True)
    if len(samples) < wanted:
        raise truncated(name, f"{len(run)} frames that can be decoded", "fewer")
    return samples[(1 + first - begin) * frames.format.samples :]


def _muted(frames: list[bytes]) -> Iterator[bytes]:
    """The frames with no sound of their own. Each hands on all the data that later ones may need."""
    room = 0
    for frame in frames:
        if header := _header(frame[:4]):
            side, bits = header.side, header.pointer_bits
            pointer = (min(room, (1 << bits) - 1) << 16 - bits).to_bytes(2, "big")
            yield (
                frame[: side.start]
                + pointer.ljust(side.stop - side.start, b"\0")
                + frame[side.stop :]
            )
            room += len(frame) - side.stop
