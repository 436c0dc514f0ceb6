"""From a transcript's turns to what is aligned: which tiers are speech, and whose."""

import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from kaldi_mel.corpus.tiers import TierChoice, tier_role, word_runs
from kaldi_mel.formats.text import nfc
from kaldi_mel.formats.transcripts import Transcript, Turn
from kaldi_mel.lexicon.letter_case import fold

_ANNOTATION = re.compile(
    r"(?<![a-z])(?:translat|gloss|gest|gaze|comment|marker|segnum|paragraph|interlinear|morph"
    r"|(?:notes?|noises?|style|topics?|events?|codes?|ref|id|ft[a-z]?|g[el]|gls|mb|nt|ps|pos|lit)(?![a-z]))"
)
_TRANSCRIPTION = re.compile(r"(?<![a-z])(?:transcri|orth|utt|(?:tx|txt|text|trs)(?![a-z]))")
# Toolbox's tx@Anna, and FLEx's Anna_phrase-txt-en.
_OWNER = re.compile(r".*@(.+)|(?:(.+)_)?(?:phrase|transcription|word)-txt-.*", re.IGNORECASE)
_NAMELESS = ("default", "tx", "txt", "trs", "orth", "orthography", "speech")


def spoken_turns(transcript: Transcript, choice: TierChoice) -> tuple[list[Turn], list[str]]:
    """The turns to align, each with its speaker if the file tells one, and the tiers left out."""
    tiers, spoken, spellings = defaultdict(list), [], dict[str, str]()
    for turn in (turn for turn in transcript.turns if turn.text.strip()):
        name = turn.speaker or _owner(turn.tier)
        speaker = spellings.setdefault(fold(nfc(name)).rstrip(".:"), name)  # ANN is Ann
        spoken.append(replace(turn, speaker=speaker))
        tiers[turn.tier or speaker].append(spoken[-1])
    taken = _speech(tiers, transcript)
    if choice and any(tiers):  # a speaker's name stands for their tiers of speech
        by_speaker = [name for name in taken if choice.takes(tiers[name][0].speaker or name)]
        taken = [name for name in tiers if choice.takes(name) or name in by_speaker]
    turns = [turn for turn in spoken if (turn.tier or turn.speaker) in taken]
    if is_timed(transcript, turns):
        turns = [t for name, own in tiers.items() if name in taken for t in _in_runs(name, own)]
    return turns, [name for name in tiers if name not in taken]


def is_timed(transcript: Transcript, turns: Sequence[Turn]) -> bool:
    """Whether each turn can be aligned within its own times."""
    return transcript.exact and all(t.start is not None and t.end is not None for t in turns)


def _owner(tier: str) -> str:
    if match := _OWNER.fullmatch(tier):
        return match[1] or match[2] or ""
    return "" if tier.lower() in _NAMELESS else tier_role(tier)[0]


def _speech(tiers: dict[str, list[Turn]], transcript: Transcript) -> list[str]:
    """The tiers that neither their names nor their places show to be annotations."""

    def kind(name: str) -> str:
        """The name without its speaker's, and with a space before each capital."""
        return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name.partition("@")[0]).lower()

    def may_be(name: str) -> bool:
        if not tiers[name][0].tier:
            return True
        annotates = tier_role(name)[1] in ("other", "phones") or _ANNOTATION.search(kind(name))
        return not annotates and name not in transcript.coded

    def rank(name: str) -> tuple[bool, int, bool]:
        is_words = tier_role(name)[1] == "words"
        return is_words, len(tiers[name][0].parents), not _TRANSCRIPTION.search(kind(name))

    taken: list[str] = []
    for name in sorted(filter(may_be, tiers), key=rank):
        if not tiers[name][0].tier or not any(_repeats(tiers[name], tiers[t]) for t in taken):
            taken.append(name)
    return taken


def _repeats(turns: Sequence[Turn], speech: Sequence[Turn]) -> bool:
    """Whether a tier is about the same speech as another: it depends on it, or lies over it."""
    ours, theirs = turns[0], speech[0]
    if theirs.tier in ours.parents:
        return True
    spans = sorted((t.start, t.end) for t in speech if t.start is not None and t.end is not None)
    own = [(t.start, t.end) for t in turns if t.start is not None and t.end is not None]
    if ours.speaker not in (theirs.speaker, ""):
        return len(own) > 1 and set(spans).issuperset(own)
    middles = [(start + end) / 2 for start, end in own]
    places = (bisect_right(spans, (middle, middle)) - 1 for middle in middles)
    within = sum(i >= 0 and spans[i][1] > middle for i, middle in zip(places, middles, strict=True))
    return 2 * within > len(own)


def _in_runs(tier: str, turns: list[Turn]) -> list[Turn]:
    """A tier of words has a turn for each run of them, as in a TextGrid."""
    words = [(t.start, t.end, t.text) for t in turns if t.start is not None and t.end is not None]
    if tier_role(tier)[1] != "words" or len(words) < len(turns):
        return turns
    words.sort(key=lambda word: word[0])
    first = {turn.start: turn for turn in reversed(turns)}
    return [replace(first[run[0]], end=run[1], text=run[2]) for run in word_runs(words, [], 0)]


def without_overlaps(turns: Sequence[Turn]) -> list[Turn]:
    """One speaker's timed turns, in order. One that lies mostly within the last is joined to it."""
    joined: list[Turn] = []
    for turn in sorted(turns, key=lambda turn: turn.start or 0):
        middle = ((turn.start or 0) + (turn.end or 0)) / 2
        last = joined[-1] if joined else None
        if last and (middle < (last.end or 0) or (turn.start or 0) - (last.start or 0) < 0.001):
            end = max(last.end or 0, turn.end or 0)
            joined[-1] = replace(last, end=end, text=f"{last.text} {turn.text}")
        else:
            joined.append(turn)
    return joined
