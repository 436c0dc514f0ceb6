"""What the tiers of a TextGrid say: who spoke, when, and on which channel."""

import math
import re
from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path

from kaldi_mel.corpus.speakers import as_key
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.text import nfc
from kaldi_mel.formats.textgrid import KEPT, Interval

Tiers = Mapping[str, Sequence[Interval]]

# A tier that is named for what it holds, alone or after its speaker: "words", "anna - words".
_NAMED = re.compile(
    r"(?:(?P<speaker>.*?)[-_:\s]+)??(?:"
    r"(?P<other>notes|comments|checked|(?:word|phone) confidence)|(?P<words>words?)|(?P<phones>phones?)|"
    r"(?P<utterances>utterances?|texts?|sentences?|transcript(?:ion)?s?)"
    r")(?:_\d+)?",
    re.IGNORECASE,
)
_PAUSE_PHONES = ("sil", "sp")
_PAUSE = 0.4  # seconds between words that end an utterance; longer than a stop or a breath
_MARGIN = _PAUSE / 2  # seconds around an earlier alignment, so that its outer edges can move
_PROBE = 10.0  # seconds of a speaker's speech on which the channels are compared
_WRONG_CHANNEL = 15.0  # dB; gains of two microphones differ by less, and a dead channel by more


@dataclass(frozen=True)
class SpeakerTier:
    speaker: str  # as the user wrote it, or "" if the tier's name tells none
    utterances: list[Interval]
    lines: Sequence[int] = ()  # of each utterance in its file, unless that is a TextGrid


@dataclass(frozen=True)
class TierChoice:
    """The tiers that the user named. It notes which names were found, and which tiers there are."""

    names: list[str]
    _found: set[str] = field(default_factory=set)
    _seen: dict[str, None] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.names)

    def takes(self, tier: str) -> bool:
        """Letter case does not count, and * in a name stands for any text."""
        own = nfc(tier).lower()
        names = [n for n in self.names if fnmatchcase(own, nfc(n).lower().replace("[", "[[]"))]
        self._seen[tier] = None
        self._found.update(names)
        return bool(names)

    def refuse_missing(self, corpus: Path) -> None:
        if missing := [name for name in self.names if name not in self._found]:
            raise KaldiMelError(
                f"{corpus}: --tiers: expected a tier called {missing[0]}, found "
                f"{', '.join(list(self._seen)[:12]) or 'no transcript with tiers'}.\n"
                "Correct the name, or leave out --tiers."
            )


def tier_role(name: str) -> tuple[str, str]:
    """The tier's speaker, and what it holds: "utterances", "words", "phones" or "other"."""
    if name.endswith(KEPT):
        return "", "other"
    if match := _NAMED.fullmatch(name):
        if match.lastgroup == "utterances" and match["speaker"] and " - " not in name:
            return name, "utterances"  # "first sentence" is no speaker called "first"
        return match["speaker"] or "", match.lastgroup or ""
    return name, "other" if name.endswith(("words", "phones")) else "utterances"  # as in MFA


def aligned_tiers(tiers: Tiers, kind: str) -> dict[str, list[Interval]]:
    """The tiers of "words" or of "phones", by speaker's key. One that names no speaker has ""."""
    return {as_key(name) if name else "": list(own) for name, own in _of_kind(tiers, kind).items()}


def _of_kind(tiers: Tiers, kind: str) -> dict[str, Sequence[Interval]]:
    """Each speaker's first such tier with labels. Tiers that name speakers outrank the nameless."""
    found: dict[str, Sequence[Interval]] = {}
    for name, intervals in tiers.items():
        speaker, role = tier_role(name)
        if role == kind and not found.get(speaker):
            found[speaker] = intervals
    if kind != "utterances" and any(own for speaker, own in found.items() if speaker):
        found.pop("", None)
    return found


def speaker_tiers(tiers: Tiers) -> list[SpeakerTier]:
    """Each speaker's utterances, also of those who have none, in the order of the tiers.

    A speaker who has only a tier of words has an utterance for each run of them.
    """
    spoken, phones = _of_kind(tiers, "utterances"), _of_kind(tiers, "phones")
    words = {
        speaker: _without_pauses(own, phones.get(speaker, ()))
        for speaker, own in _of_kind(tiers, "words").items()
    }
    if any(spoken.values()):
        words.pop("", None)
    found = {speaker: list(own) for speaker, own in spoken.items()}
    for speaker, own in words.items():
        if not found.get(speaker):
            others = sorted(word for other in words.keys() - {speaker} for word in words[other])
            found[speaker] = word_runs(own, others, _MARGIN if phones.get(speaker) else 0)
    return [SpeakerTier(speaker, own) for speaker, own in found.items() if speaker or own]


def chosen_tiers(tiers: Tiers, choice: TierChoice) -> list[SpeakerTier]:
    """The speakers of the tiers that the user named, each of which is speech whatever its name."""
    kept: dict[str, Sequence[Interval]] = {}
    for name, intervals in tiers.items():
        role = tier_role(name)[1]
        if choice.takes(name):
            kept[name if role in ("words", "utterances") else f"{name} - utterances"] = intervals
        elif role == "phones":
            kept[name] = intervals
    return speaker_tiers(kept)


def beside_words(tiers: Tiers) -> list[str]:
    """Tiers that are taken for speakers beside a tier of words, and may well be annotations."""
    if not _of_kind(tiers, "words").get(""):
        return []
    return [speaker for speaker, own in _of_kind(tiers, "utterances").items() if speaker and own]


def unread_tiers(tiers: Tiers) -> list[str]:
    """Tiers of utterances that are passed over, as an earlier one has the same speaker."""
    used = _of_kind(tiers, "utterances")
    roles = {name: tier_role(name) for name, intervals in tiers.items() if intervals}
    return [
        name
        for name, (speaker, role) in roles.items()
        if role == "utterances" and tiers[name] != used[speaker]
    ]


def _without_pauses(words: Sequence[Interval], phones: Sequence[Interval]) -> list[Interval]:
    pauses = {(start, end) for start, end, label in phones if label.lower() in _PAUSE_PHONES}
    return sorted(word for word in words if word[:2] not in pauses and word[2] != "<eps>")


def word_runs(
    words: Sequence[Interval], others: Sequence[Interval], margin: float
) -> list[Interval]:
    """Words joined up to each pause, with a margin that takes in none of the `others`' words."""
    runs: list[list[Interval]] = []
    for word in words:
        if not runs or word[0] - runs[-1][-1][1] >= _PAUSE:
            runs.append([])
        runs[-1].append(word)
    starts = [*sorted(word[0] for word in others), math.inf]
    ends = [0.0, *sorted(word[1] for word in others)]
    utterances = []
    for run in runs:
        start, end = run[0][0], run[-1][1]
        low = max(ends[bisect_right(ends, start) - 1], start - margin)
        high = min(starts[bisect_left(starts, end)], end + margin)
        utterances.append((low, high, " ".join(word[2] for word in run)))
    return utterances


def tier_channels(speakers: Sequence[SpeakerTier], audio: Path) -> list[tuple[int | None, bool]]:
    """Each speaker's channel, and whether it differs from the one that the tier's place gives.

    As in MFA, the first half of the speakers are on the left. None is the mean of the channels.
    """
    from kaldi_mel.formats.audio import audio_channels

    try:
        channels = audio_channels(audio)
        heard = [index for index, tier in enumerate(speakers) if tier.utterances]
        placed: dict[int, int] = {}
        if channels == len(heard) > 1:
            placed = {index: channel for channel, index in enumerate(heard)}
        elif channels == 2 or channels == len(speakers) > 1:
            placed = {index: index * channels // len(speakers) for index in heard}
        found = {i: _audible(speakers[i], audio, own) for i, own in placed.items()}
    except KaldiMelError:  # reported when the features are computed, if they ever are
        placed = found = {}
    return [(found.get(i), found.get(i) != placed.get(i)) for i in range(len(speakers))]


def own_channel(tier: SpeakerTier, audio: Path) -> int | None:
    """For a speaker whose place tells no channel: one that is far louder than the rest, if any."""
    from kaldi_mel.formats.audio import audio_channels

    try:
        loudest = {_audible(tier, audio, c) for c in range(n)} if (n := audio_channels(audio)) > 1 else ()  # fmt: skip
    except KaldiMelError:
        return None
    return min(loudest) if len(loudest) == 1 else None


def _audible(tier: SpeakerTier, audio: Path, channel: int) -> int:
    """The `channel`, unless another is far louder in the speaker's longest utterance."""
    from kaldi_mel.formats.audio import channel_powers

    start, end, _ = max(tier.utterances, key=lambda utterance: utterance[1] - utterance[0])
    powers = channel_powers(audio, (start, min(end, start + _PROBE)))
    wrong = powers.max() > powers[channel] * 10 ** (_WRONG_CHANNEL / 10)
    return int(powers.argmax()) if wrong else channel
