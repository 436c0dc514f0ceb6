"""Speakers and their utterances, wherever they were read from."""

from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from kaldi_mel.formats.archive import ScpSource
from kaldi_mel.formats.text import nfc


@dataclass(frozen=True, slots=True)
class TurnWords:
    """One turn of a transcript, within an utterance."""

    speaker: str  # a key
    words: range  # of the items of the utterance's `text.split()`
    line: int  # in the transcript's file, from 1; 0 if its format has no lines


@dataclass(frozen=True, slots=True)
class Utterance:
    key: str
    text: str | None
    features: str | None = None  # its entry in feats.scp
    audio: str | Path | None = None  # its recording's entry in wav.scp, or a file
    recording: str = ""  # its key, which no other recording has
    span: tuple[float, float] | None = None  # seconds within the recording
    channel: int | None = None  # from 0; by default the channels are averaged
    turns: tuple[TurnWords, ...] = ()  # if its transcript has turns: in order, with every word


@dataclass(frozen=True, eq=False)
class Speaker:
    name: str
    utterances: list[Utterance]  # sorted
    cmvn: str | None = None  # its entry in cmvn.scp
    accent: str | None = None


@dataclass(frozen=True, eq=False)
class RecordingFile:
    """A recording in a folder."""

    place: PurePosixPath  # its exact path within the corpus, without the suffix
    speakers: dict[str, str]  # in the order of its tiers, each with the name that the user wrote
    textgrid: Path | None = None  # the one beside it
    folder: str = ""  # the name of the folder that holds it, unless file names give the speakers
    transcript: Path | None = None  # the file that its words come from
    # If it is one utterance with the turns of several speakers: those, as `speakers` would have
    # them. `speakers` then has a stand-in, until the utterance is cut at its turns.
    turn_speakers: dict[str, str] = field(default_factory=dict)
    elan: Path | None = None  # the .eaf file beside it


@dataclass(frozen=True, eq=False)
class Data:
    path: Path
    speakers: list[Speaker]  # sorted
    allow_pipes: bool = True
    unassigned: list[str] = field(default_factory=list)  # utterances that have no speaker
    # The keys of a folder's recordings that have no transcript yet. Their speakers still hold them.
    untranscribed: frozenset[str] = frozenset()
    files: dict[str, RecordingFile] = field(default_factory=dict)  # a folder's, by recording
    accents: dict[str, str] = field(default_factory=dict)  # a folder's `spk2accent`
    _sources: dict[str, ScpSource] = field(default_factory=dict, init=False, repr=False)

    def scp(self, name: str) -> ScpSource:
        return self._sources.setdefault(name, ScpSource(self.path / name, self.allow_pipes))


def as_key(name: str) -> str:
    """The name of a file or a tier as a Kaldi key, which holds no spaces."""
    return (
        "_".join(nfc(name.encode(errors="surrogateescape").decode(errors="replace")).split()) or "_"
    )
