"""`to_check.tsv`: the stretches of time to check by ear, each with its reason."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cache, partial
from itertools import accumulate, groupby

from kaldi_mel.alignment.pieces import Placed
from kaldi_mel.alignment.tables import Row, Scored
from kaldi_mel.corpus.speakers import Utterance
from kaldi_mel.lexicon.spelling import Vocabulary
from kaldi_mel.loose.placement import GAP
from kaldi_mel.model.arrays import Ints

TO_CHECK_FILE = "to_check.tsv"
TO_CHECK_COLUMNS = ("recording", "speaker", "start", "end", "reason", "text", "utterance", "line",
                    "word_in_line")  # fmt: skip


class Doubt(Enum):
    WORD = "doubtful word"
    PAUSE = "sound in a pause"
    UNTRANSCRIBED = "untranscribed speech"
    UNSAID = "words not said"


@dataclass(frozen=True)
class Stretch:
    """Its times are in seconds of the whole recording."""

    utterance: Utterance
    speaker: str
    start: float
    end: float
    doubt: Doubt
    words: tuple[str, ...] = ()
    place: tuple[int | None, int | None] = (None, None)  # the first word's line, and place in it

    def row(self) -> Row:
        where = self.utterance.recording, self.speaker, self.start, self.end
        return *where, self.doubt.value, " ".join(self.words), self.utterance.key, *self.place


class _Places:
    """Where each of an utterance's words stands in its transcript. Both numbers count from 1."""

    def __init__(self, utterance: Utterance, vocabulary: Vocabulary) -> None:
        self._words = list(accumulate(map(len, vocabulary.spell_tokens(utterance.text or ""))))
        if utterance.turns:
            self._first = [turn.words.start for turn in utterance.turns]
            self._lines = [turn.line or None for turn in utterance.turns]
        elif utterance.span:  # an interval of a tier
            self._first, self._lines = [0], [None]
        else:
            lines = (utterance.text or "").splitlines()
            self._first = [0, *accumulate(len(line.split()) for line in lines)]
            self._lines = list(range(1, len(self._first) + 1))

    def __getitem__(self, word: int) -> tuple[int | None, int]:
        token = bisect_right(self._words, word)
        line = bisect_right(self._first, token) - 1
        return self._lines[line], token - self._first[line] + 1


def stretches(
    utterance: Utterance, placed: Placed, scored: Scored, vocabulary: Vocabulary
) -> list[Stretch]:
    """Of one utterance, in order of time."""
    places = cache(partial(_Places, utterance, vocabulary))  # most utterances never ask

    def stretch(start: float, end: float, doubt: Doubt, numbers: Sequence[int] = ()) -> Stretch:
        words = tuple(placed.words[number] for number in numbers)
        times = scored.offset + start, scored.offset + end
        place = places()[numbers[0]] if numbers else (None, None)
        return Stretch(utterance, scored.place[1], *times, doubt, words, place)

    found = [stretch(*pause, Doubt.PAUSE) for pause in scored.loud_pauses]
    items = list(zip(scored.words, scored.numbers, scored.word_confidences, strict=True))
    for doubt, group in groupby(items, lambda item: _doubt(*item[1:])):
        if doubt:
            intervals, numbers, _ = zip(*group, strict=True)
            said = numbers if doubt is Doubt.WORD else ()
            found.append(stretch(intervals[0][0], intervals[-1][1], doubt, said))
    found += (
        stretch(start, end, Doubt.UNSAID, numbers)
        for start, end, numbers in _unsaid(scored, placed.unsaid)
    )
    return sorted(found, key=lambda one: one.start)


def _doubt(number: int, confidence: float) -> Doubt | None:
    if number == GAP:
        return Doubt.UNTRANSCRIBED
    return Doubt.WORD if confidence < 0.5 else None


def _unsaid(scored: Scored, unsaid: Ints) -> Iterator[tuple[float, float, list[int]]]:
    """Each run of words that were left out, with the time between their neighbours."""
    said = {n: word for n, word in zip(scored.numbers, scored.words, strict=True) if n != GAP}
    numbers = list(said)
    for at, run in groupby(unsaid.tolist(), partial(bisect_right, numbers)):
        start = said[numbers[at - 1]][1] if at else 0.0
        yield start, said[numbers[at]][0] if at < len(numbers) else scored.seconds, list(run)
