"""The sound of m4a, mp4 and what else phones and cameras record, through FFmpeg's libraries.

Times are those of a player: where the sound starts after the picture, or has a gap, it is silent.
"""

import importlib.util
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import IO, Any

import numpy as np

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.audio.sound import BLOCK, Sound, mixed_formats, read_at, surveyed, truncated
from kaldi_mel.model.arrays import Floats

# By their first bytes. FFmpeg is told the format, as it would also follow playlists.
_FORMATS = {
    "mp4": rb"....(ftyp|moov|mdat|wide|free|skip)",
    "matroska": rb"\x1a\x45\xdf\xa3",
    "aac": rb"\xff[\xf0\xf1\xf8\xf9]",
    "amr": rb"#!AMR",
    "asf": rb"\x30\x26\xb2\x75\x8e\x66\xcf\x11",
    "avi": rb"RIFF....AVI ",
    "mpeg": rb"\0\0\x01\xba",
    "mpegts": rb"(G.{187}){4}|(....G.{187}){4}",
}
# For a codec or a stream in one of these that libsndfile refuses.
_SECOND_TRIES = {b"OggS": "ogg", b"caff": "caf"}
_WARM_UP = 0.5  # seconds that are decoded before a span, for the decoder's memory
_RAGGED_PACKETS = 8
_JITTER = 0.03  # seconds by which time stamps may stray before that counts as a gap
_SHORTER = 0.25  # seconds by which a whole file may fall short of its stated length


@dataclass(frozen=True)
class _Track:
    kind: str
    rate: int
    channels: int
    origin: float  # the time stamp of the recording's start, in seconds
    length: int  # samples


def movie_format(head: bytes) -> str | None:
    return next(
        (kind for kind, magic in _FORMATS.items() if re.match(magic, head, re.DOTALL)), None
    )


def second_try(head: bytes) -> str | None:
    """FFmpeg's format for a file that libsndfile cannot open, if the extra is installed."""
    return _SECOND_TRIES.get(head[:4]) if importlib.util.find_spec("av") else None


def open_movie(file: IO[bytes], name: str, kind: str) -> Sound:
    track = surveyed(_SURVEYS[kind], file, name)
    return Sound(track.rate, track.channels, track.length, partial(_blocks, file, name, track))


@contextmanager
def _container(file: IO[bytes], name: str, kind: str) -> Iterator[tuple[Any, Any]]:
    """FFmpeg's container, and its stream of sound."""
    try:
        import av
    except ImportError:
        raise KaldiMelError(
            f"{name}: reading m4a, mp4 and other video needs the package av.\n"
            'Run `pip install "kaldi-mel[video]"`, or convert the recording to WAV.'
        ) from None
    try:
        file.seek(0)
        with av.open(file, "r", format=kind, metadata_errors="ignore") as container:
            stream = container.streams.best("audio")
            if stream is None or stream.codec_context is None:
                raise KaldiMelError(
                    f"{name}: expected a sound track, found none that can be decoded.\n"
                    "Remove the file, or convert its sound to WAV."
                )
            yield container, stream
    except av.FFmpegError as error:
        raise KaldiMelError(
            f"{name}: expected a whole recording, found a truncated or damaged one "
            f"({error.strerror}).\nCopy it again, or convert it to WAV."
        ) from None


def _check_boxes(file: IO[bytes], name: str) -> None:
    """An MP4 file is a row of boxes, each of which states its size."""
    size, at = file.seek(0, io.SEEK_END), 0
    while at + 8 <= size and (head := read_at(file, at, 16))[4:8].isalnum():
        stated = int.from_bytes(head[:4], "big")
        stated = int.from_bytes(head[8:], "big") if stated == 1 else stated
        if at + stated > size and head[4:8] in (b"mdat", b"moov", b"moof"):
            raise truncated(name, f"{at + stated} bytes", size)
        at += stated if stated >= 8 else size


def _survey(kind: str, file: IO[bytes], name: str) -> _Track:
    """Goes through the packets, as a stated length may be a guess, or missing."""
    if kind == "mp4":
        _check_boxes(file, name)
    if kind == "avi":
        claimed, size = int.from_bytes(read_at(file, 4, 4), "little"), file.seek(0, io.SEEK_END)
        if size < claimed < 0xFFFFFFFF:
            raise truncated(name, f"{claimed} bytes", size)
    with _container(file, name, kind) as (container, stream):
        first, last, latest, is_cut = None, 0.0, 0.0, False
        for packet in container.demux():
            if packet.pts is None or not packet.size:
                continue
            end = float((packet.pts + (packet.duration or 0)) * packet.time_base)
            latest = max(latest, end)
            if packet.stream.index == stream.index:
                last, is_cut = max(last, end), packet.is_corrupt
                first = first or next(_frames(iter([packet])), None)
        if is_cut:
            raise truncated(name, "a whole last packet of sound", "part of one")
        stated = (container.duration or 0) / 1e6
        if kind in ("matroska", "asf") and latest < stated - _SHORTER:
            raise truncated(name, f"{stated:.1f} s", f"{latest:.1f} s")
        if first is None:
            raise truncated(name, "sound", "none")
        pictures = [
            v.start_time * v.time_base for v in container.streams.video if v.start_time is not None
        ]
        origin = float(min([first.time or 0, *pictures]))
        if kind == "mp4" and stream.duration:  # it ends within the last packet
            last = min(last, float(((stream.start_time or 0) + stream.duration) * stream.time_base))
        length = max(round((last - origin) * first.sample_rate), 0)
        return _Track(kind, first.sample_rate, len(first.layout.channels), origin, length)


_SURVEYS = {kind: partial(_survey, kind) for kind in (*_FORMATS, *_SECOND_TRIES.values())}


def _blocks(file: IO[bytes], name: str, track: _Track, start: int, stop: int) -> Iterator[Floats]:
    low, size = start, BLOCK // track.channels
    block = np.zeros((min(size, stop - low), track.channels), np.float32)
    for at, samples in _decoded(file, name, track, start):
        while low < stop and at + len(samples) > low:
            own = samples[max(low - at, 0) : max(low + len(block) - at, 0)]
            block[max(at - low, 0) :][: len(own)] = own
            if at + len(samples) < low + len(block):
                break
            yield block
            low += len(block)
            block = np.zeros((min(size, stop - low), track.channels), np.float32)
        if low >= stop:
            return
    if stop - low - len(block) > _SHORTER * track.rate:
        raise truncated(name, f"{stop / track.rate:.1f} s", f"{low / track.rate:.1f} s")
    yield block


def _decoded(file: IO[bytes], name: str, track: _Track, start: int) -> Iterator[tuple[int, Floats]]:
    """Runs of shape (samples, channels) from before `start` on, each with its first sample."""
    early = _WARM_UP
    while True:
        with _container(file, name, track.kind) as (container, stream):
            if seeks := (time := start / track.rate - early) > 0:
                container.seek(int((track.origin + time) / stream.time_base), stream=stream)
            runs = _timed(_frames(container.demux(stream)), name, track)
            first = next(runs, None)
            if not seeks or (first and first[0] <= start - _WARM_UP / 4 * track.rate):
                yield from [first] if first else []
                yield from runs
                return
        early *= 8  # some formats can only seek roughly


def _frames(packets: Iterator[Any]) -> Iterator[Any]:
    """A seek may land within a packet, and a broadcast may begin there."""
    import av

    for number, packet in enumerate(packets):
        try:
            yield from packet.decode()
        except av.InvalidDataError:
            if number >= _RAGGED_PACKETS:
                raise


def _timed(frames: Iterator[Any], name: str, track: _Track) -> Iterator[tuple[int, Floats]]:
    at = None
    for frame in frames:
        if (frame.sample_rate, len(frame.layout.channels)) != (track.rate, track.channels):
            raise mixed_formats(name)
        stamp = (at or 0) if frame.time is None else round((frame.time - track.origin) * track.rate)
        if at is None or abs(stamp - at) > _JITTER * track.rate:
            at = stamp
        samples = frame.to_ndarray()
        samples = samples.T if frame.format.is_planar else samples.reshape(-1, track.channels)
        if samples.dtype.kind != "f":
            limits = np.iinfo(samples.dtype)
            samples = (samples - np.float64(limits.min)) / ((limits.max - limits.min + 1) / 2) - 1
        yield at, samples
        at += len(samples)
