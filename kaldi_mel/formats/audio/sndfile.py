"""WAV, FLAC, AIFF, Ogg and the other formats that libsndfile reads."""

import io
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from typing import IO, Any

import soundfile

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.audio.containers import Part, whole_parts
from kaldi_mel.formats.audio.sound import (
    BLOCK,
    Sound,
    mixed_formats,
    read_at,
    truncated,
    uninterrupted,
)
from kaldi_mel.model.arrays import Floats

_UNKNOWN_LENGTH = 1 << 62  # libsndfile's, for a stream that does not state one


class _View:
    """A part of a file, as a file of its own."""

    def __init__(self, file: IO[bytes], part: Part) -> None:
        self._file, self._part, self._at = file, part, 0
        self._size = part.stop - part.start
        self.error: OSError | None = None  # the library cannot pass one on

    def tell(self) -> int:
        return self._at

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = max(offset + (0, self._at, self._size)[whence], 0)
        return self._at

    def readinto(self, buffer: Any) -> int:
        at, count = self._at, min(len(buffer), self._size - self._at)
        try:
            data = read_at(self._file, self._part.start + at, count) if count > 0 else b""
        except OSError as error:
            self.error, data = error, b""
        for offset, patch in self._part.patches.items():
            low, high = max(offset - at, 0), min(offset + len(patch) - at, len(data))
            if low < high:
                data = data[:low] + patch[low + at - offset : high + at - offset] + data[high:]
        buffer[: len(data)] = data
        self._at += len(data)
        return len(data)


def open_sndfile(file: IO[bytes], name: str, stack: ExitStack, *, piped: bool) -> Sound:
    views = [_View(file, part) for part in whole_parts(file, name, piped=piped)]
    with uninterrupted():
        sounds = [stack.enter_context(soundfile.SoundFile(view)) for view in views]
    if len({(sound.samplerate, sound.channels) for sound in sounds}) > 1:
        raise mixed_formats(name)
    if (length := sum(sound.frames for sound in sounds)) >= _UNKNOWN_LENGTH:
        raise KaldiMelError(
            f"{name}: expected audio that states its length, found a stream or a truncated file.\n"
            "Convert it to WAV, or copy it again."
        )
    return Sound(sounds[0].samplerate, sounds[0].channels, length, partial(_blocks, sounds, name))


def _blocks(sounds: list[Any], name: str, start: int, stop: int) -> Iterator[Floats]:
    for sound in sounds:
        at, end = max(start, 0), min(stop, sound.frames)
        if 0 < at < end:
            with uninterrupted():
                sound.seek(at)
        while at < end:
            with uninterrupted():
                block = sound.read(min(end - at, BLOCK // sound.channels), "float32", True)
            if sound.name.error:
                raise OSError(sound.name.error.errno, sound.name.error.strerror, name)
            if not len(block):
                if sound.format == "FLAC" or end - at > sound.samplerate // 4:  # or a codec's delay
                    raise truncated(name, f"{sound.frames} samples", at)
                break
            at += len(block)
            yield block
        start, stop = start - sound.frames, stop - sound.frames
