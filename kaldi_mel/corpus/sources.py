"""Which of the files beside a recording is its transcript, and what that says."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path

from kaldi_mel.corpus.tiers import (
    SpeakerTier,
    TierChoice,
    aligned_tiers,
    beside_words,
    chosen_tiers,
    own_channel,
    speaker_tiers,
    tier_channels,
    unread_tiers,
)
from kaldi_mel.corpus.turns import is_timed, spoken_turns, without_overlaps
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.textgrid import read_textgrid
from kaldi_mel.formats.transcripts import READERS, Turn
from kaldi_mel.formats.transcripts.turns import ROLE

GRID = ".textgrid"
# As in MFA, a plain transcript outranks a TextGrid, which is then most often its alignment.
SUFFIXES = tuple(dict.fromkeys((".lab", ".txt", GRID, *READERS)))
ANY_CONTENT = (".txt", ".json", ".tsv", ".csv")  # files that are often no transcripts

_OUTRANKED = "TextGrids are not read if a .lab or .txt file has their name"
_SECOND = "these are not read, as a recording's transcript is its first of .lab .txt .TextGrid .eaf .cha .vtt .srt"
_ONE_TURN = "these are taken for speakers, though each has only one turn"
_NO_TURNS = "these files are not read, as they hold no transcript in a form that is known"
_UNREAD = "tiers are not read if an earlier tier has the same speaker"
_OTHER_CHANNEL = "tiers are read from another channel than their order gives, as it is far louder"
_BESIDE_WORDS = "these tiers are taken for speakers and the tier of words is not read, unless --tiers names those to align"
_ANNOTATIONS = (
    "some tiers are taken for speech and others are not read, unless --tiers names those to align"
)
_MANY_TURNS = 10

Warnings = dict[str, list[str]]  # what is amiss, and where


@dataclass(frozen=True, eq=False)
class Source:
    """It has `text`, or `turns`, or `tiers`."""

    file: Path | None = None
    text: str | None = None  # words alone
    turns: list[Turn] = field(default_factory=list)  # whose times are missing, or only hints
    tiers: list[SpeakerTier] = field(default_factory=list)
    channels: list[int | None] = field(default_factory=list)  # of each tier
    roles: frozenset[str] = frozenset()  # speakers' labels that name nobody, such as SPEAKER_00

    @property
    def speakers(self) -> list[str]:
        """Those that it names, as written."""
        names = [*(tier.speaker for tier in self.tiers), *(turn.speaker for turn in self.turns)]
        return list(dict.fromkeys(filter(None, names)))


def read_source(
    audio: Path, files: Mapping[str, Path], choice: TierChoice, warnings: Warnings
) -> Source:
    """The first of the `files`, by suffix, that has words. One with a chosen tier comes before."""
    found, others = Source(), []
    for suffix in (suffix for suffix in SUFFIXES if suffix in files):
        is_plain = found.text is not None and bool(found.text.strip())
        if is_plain and (not choice or suffix in ANY_CONTENT):
            continue
        read = _from_grid if suffix == GRID else _from_turns
        if (source := read(files[suffix], audio, choice, warnings)) is None:
            others.append(str(files[suffix]))
        elif source.tiers or source.turns:
            found = source
            break
        elif not is_plain:
            found = source
    if found.file and (found.tiers or found.turns or (found.text or "").strip()):
        _warn_of_outranked(files, found.file, warnings)
    else:
        warnings[_NO_TURNS] += others
    return found


def _warn_of_outranked(files: Mapping[str, Path], used: Path, warnings: Warnings) -> None:
    for suffix in SUFFIXES[SUFFIXES.index(used.suffix.lower()) + 1 :]:
        if suffix == GRID and suffix in files:
            with suppress(KaldiMelError):
                tiers = read_textgrid(files[GRID])
                if any(tiers.values()) and not any(aligned_tiers(tiers, "phones").values()):
                    warnings[_OUTRANKED].append(str(files[GRID]))
        elif suffix in files and suffix not in ANY_CONTENT:
            warnings[_SECOND].append(str(files[suffix]))


def _from_grid(grid: Path, audio: Path, choice: TierChoice, warnings: Warnings) -> Source:
    tiers = read_textgrid(grid)
    speakers = chosen_tiers(tiers, choice) if choice else speaker_tiers(tiers)
    read = {name: own for name, own in tiers.items() if not choice or choice.takes(name)}
    warnings[_UNREAD] += [f"{name} in {grid}" for name in unread_tiers(read)]
    if not choice and (names := beside_words(tiers)):
        warnings[_BESIDE_WORDS].append(f"{', '.join(names)} in {grid}")
    if choice and len(speakers) == 1 and speakers[0].utterances:
        channels = [(own_channel(speakers[0], audio), False)]
    else:
        channels = tier_channels(speakers, audio)
    heard = [(tier, *own) for tier, own in zip(speakers, channels, strict=True) if tier.utterances]
    warnings[_OTHER_CHANNEL] += [
        f"{t.speaker or 'the one'} in {grid}" for t, _, moved in heard if moved
    ]
    return Source(grid, "", tiers=[h[0] for h in heard], channels=[h[1] for h in heard])


def _from_turns(file: Path, audio: Path, choice: TierChoice, warnings: Warnings) -> Source | None:
    if (transcript := READERS[file.suffix.lower()](file)) is None:
        return None
    if transcript.plain is not None:
        return Source(file, transcript.plain)
    turns, unread = spoken_turns(transcript, choice)
    if unread and not choice:
        taken = ", ".join(dict.fromkeys(turn.tier for turn in turns)) or "none"
        warnings[_ANNOTATIONS].append(f"{taken}, and not {', '.join(unread[:12])}, in {file}")
    names = {turn.speaker for turn in turns if turn.speaker}
    roles = frozenset(name for name in names if transcript.by_role or ROLE.fullmatch(name))
    if not is_timed(transcript, turns):
        changes = Counter(name for name, _ in groupby(turn.speaker for turn in turns))
        if changes.total() >= _MANY_TURNS:  # such a name may be a slip, or a word before a colon
            warnings[_ONE_TURN] += [f"{name} in {file}" for name, n in changes.items() if n == 1]
        return Source(file, "", turns, roles=roles)
    by_speaker = defaultdict(list)
    for turn in turns:
        by_speaker[turn.speaker].append(turn)
    tiers = []
    for speaker, own in by_speaker.items():
        own = without_overlaps(own)
        intervals = [(turn.start or 0, turn.end or 0, turn.text) for turn in own]
        tiers.append(SpeakerTier(speaker, intervals, [turn.line for turn in own]))
    return Source(file, "", [], tiers, [own_channel(tier, audio) for tier in tiers], roles)
