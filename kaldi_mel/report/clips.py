"""The sound behind the page: a picture of each clip, and where the browser is to play it from."""

import base64
import io
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from kaldi_mel.console import counted, log, progress
from kaldi_mel.corpus.recording_table import Sound, relative_path
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.model.arrays import Floats
from kaldi_mel.report import CLIPS_FILE
from kaldi_mel.report.spectrogram import RATE, spectrogram_png

Clip = dict[str, Any]

CONTEXT = 0.4  # seconds on either side of a stretch
LONGEST = 10.0  # seconds of a clip
_GAP = RATE // 2  # samples between the clips of one file, as a browser stops a little late
# What every browser plays, and starts at the right time. It guesses its place in an MP3.
_EXACT = {"WAV": ("PCM_16", "PCM_24", "FLOAT"), "FLAC": ("PCM_16", "PCM_24")}
_BROWSER_RATES = (8000, 96000)


@dataclass(eq=False)
class Clips:
    """Collects the clips of a page in `folder`, and then reads each recording once.

    A clip has `from` and `to` in the recording's time. `finish` adds its `picture`, and `source`,
    an index into `sources`. In a source that is not the recording, it begins `at` another time.
    """

    folder: Path
    embed: bool
    sources: list[list[str]] = field(
        default_factory=list
    )  # each with its addresses, to try in turn
    _asked: dict[Sound, list[tuple[Clip, bool]]] = field(default_factory=lambda: defaultdict(list))

    def add(self, sound: Sound | None, start: float, end: float, *, read: bool = True) -> Clip:
        """Without `read` it gets no picture, and plays only from a recording that can be linked."""
        start = round(max(start - CONTEXT, 0), 3)
        clip = {"from": start, "to": round(min(end + CONTEXT, start + LONGEST), 3)}
        if sound:
            self._asked[sound].append((clip, read))
        return clip

    def finish(self) -> bytes | None:
        """Returns the content of `CLIPS_FILE`, if one is needed."""
        joined, failures = list[tuple[Clip, Floats]](), []
        for sound in progress(list(self._asked), "drawing the spectrograms"):
            try:
                joined += self._read(sound)
            except KaldiMelError as error:
                failures.append(str(error).splitlines()[0])
        if failures:
            count = counted(len(failures), "recording")
            log.warning("the page cannot play %s, such as %s", count, failures[0])
        if not joined:
            return None
        source, at = self._source(CLIPS_FILE), 0
        for clip, samples in joined:
            clip |= {"source": source, "at": at / RATE}
            at += len(samples) + _GAP
        return _encoded(
            np.concatenate([np.pad(samples, (0, _GAP)) for _, samples in joined]), "WAV"
        )

    def _read(self, sound: Sound) -> list[tuple[Clip, Floats]]:
        """Returns the clips that are still to be given a source."""
        asked, exact = self._asked[sound], _plays_exactly(sound.path)
        clips = sorted((clip for clip, read in asked if read), key=lambda clip: clip["from"])
        found = list(zip(clips, _excerpts(sound, clips, seeks=exact), strict=True))
        found = [(clip, samples) for clip, samples in found if len(samples)]
        for clip, samples in found:
            clip["to"] = round(clip["from"] + len(samples) / RATE, 3)
            clip["picture"] = _data("image/png", spectrogram_png(samples))
            if self.embed:
                clip |= {
                    "source": self._source(_data("audio/flac", _encoded(samples, "FLAC"))),
                    "at": 0,
                }
        if exact and not self.embed:
            source = self._source(*self._links(sound.path))
            for clip, _ in asked:
                clip["source"] = source
        return [] if exact or self.embed else found

    def _source(self, *addresses: str) -> int:
        self.sources.append(list(dict.fromkeys(addresses)))
        return len(self.sources) - 1

    def _links(self, path: Path) -> Iterator[str]:
        """A browser follows `..` in the page's address, which may or may not go through a link."""
        for folder in (os.path.realpath(self.folder), os.path.abspath(self.folder)):
            near = relative_path(path, Path(folder))
            yield path.as_uri() if os.path.isabs(near) else quote(os.fsencode(near))


def _plays_exactly(path: Path) -> bool:
    import soundfile

    from kaldi_mel.formats.audio import audio_seconds

    try:
        with path.open("rb") as file:
            head = file.read(4)
        info = soundfile.info(path) if head in (b"RIFF", b"fLaC") else None
    except (OSError, RuntimeError):  # reading it will say why
        return False
    return (
        info is not None
        and info.subtype in _EXACT.get(info.format.removesuffix("EX"), ())
        and info.channels <= 2
        and abs(info.duration - audio_seconds(path, str(path))) < 0.01  # a header may be wrong
        and _BROWSER_RATES[0] <= info.samplerate <= _BROWSER_RATES[1]
        and path.suffix.lower() == f".{info.format.removesuffix('EX').lower()}"
    )


def _excerpts(sound: Sound, clips: Sequence[Clip], *, seeks: bool) -> Iterator[Floats]:
    """The samples of clips that are in order of time. Unless it `seeks`, one pass reads them all."""
    from kaldi_mel.formats.audio import audio_blocks, read_audio

    path, name = sound.path, str(sound.path)
    if seeks:
        for clip in clips:
            yield read_audio(path, name, RATE, (clip["from"], clip["to"]), sound.channel)
        return
    span = (0, max((clip["to"] for clip in clips), default=0))
    blocks = audio_blocks(path, name, RATE, span, sound.channel)
    held: Floats = np.zeros(0, dtype=np.float32)
    reached = 0  # the sample at which `held` ends
    for clip in clips:
        start, end = round(clip["from"] * RATE), round(clip["to"] * RATE)
        while reached < end and (block := next(blocks, None)) is not None:
            held = np.concatenate([held[max(start - reached + len(held), 0) :], block])
            reached += len(block)
        first = start - reached + len(held)
        yield held[first : first + end - start].copy()


def _encoded(samples: Floats, kind: str) -> bytes:
    import soundfile

    whole = np.clip(np.nan_to_num(samples), -32768, 32767).astype(np.int16)
    soundfile.write(stream := io.BytesIO(), whole, RATE, "PCM_16", format=kind)
    return stream.getvalue()


def _data(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"
