"""A timed utterance as intervals with confidences, and the rows that list them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from kaldi_mel.alignment.pieces import Placed
from kaldi_mel.alignment.refinement import Timed
from kaldi_mel.boundaries.confidence import confidences, scores
from kaldi_mel.formats.textgrid import Interval
from kaldi_mel.formats.tsv import tsv_cells
from kaldi_mel.model.arrays import Floats

_PLACE = ("utterance", "speaker", "recording")
HEADERS = {
    "words.tsv": (*_PLACE, "word", "start", "end", "confidence", "guessed"),
    "phones.tsv": (*_PLACE, "word", "phone", "start", "end", "confidence", "guessed"),
}
UTTERANCE_COLUMNS = (*_PLACE, "start", "end", "confidence", "worst_word", "worst_word_start")
Row = tuple[str | float | None, ...]


def intervals(
    timed: Timed, edges: Floats, names: Sequence[str]
) -> tuple[list[Interval], list[Interval]]:
    """The words, and the phones with the pauses. `edges` has shape (phones + 1,)."""
    times, words = edges.tolist(), dict[int, Interval]()
    labels = [names[phone] for phone in timed.phones.tolist()]
    phones = list(zip(times[:-1], times[1:], labels, strict=True))
    for phone, word in zip(phones, timed.word.tolist(), strict=True):
        if word >= 0:
            words[word] = (words.get(word, phone)[0], phone[1], timed.words[word])
    return list(words.values()), phones


@dataclass(frozen=True, eq=False)
class Scored:
    """An utterance without its pauses, in seconds from its start."""

    place: tuple[str, str, str]  # its key, speaker and recording
    offset: float  # of its start, in the recording
    seconds: float
    score: float  # unlike a confidence, it does not saturate
    words: list[Interval]
    word_confidences: list[float]
    phones: list[Interval]
    phone_confidences: list[float]
    word_of_phone: list[str]
    numbers: list[int]  # of each word in the transcript, or `GAP`
    loud_pauses: list[tuple[float, float]]

    def tiers(self, *, with_confidence: bool) -> dict[str, list[Interval]]:
        tiers = {"words": self.words, "phones": self.phones}
        if with_confidence:
            tiers["word confidence"] = _relabelled(self.words, self.word_confidences)
            tiers["phone confidence"] = _relabelled(self.phones, self.phone_confidences)
        return tiers

    def word_lines(self, guessed: Collection[str]) -> str:
        labels = [tsv_cells(word) for _, _, word in self.words]
        marks = [word in guessed for _, _, word in self.words]
        return self._lines(labels, self.words, self.word_confidences, marks)

    def phone_lines(self, guessed: Collection[str]) -> str:
        pairs = zip(self.word_of_phone, self.phones, strict=True)
        labels = [f"{tsv_cells(word)}\t{tsv_cells(phone)}" for word, (_, _, phone) in pairs]
        marks = [word in guessed for word in self.word_of_phone]
        return self._lines(labels, self.phones, self.phone_confidences, marks)

    def _lines(
        self,
        labels: Sequence[str],
        tier: Sequence[Interval],
        values: list[float],
        marks: list[bool],
    ) -> str:
        place, offset = tsv_cells(*self.place), self.offset
        return "".join(
            f"{place}\t{label}\t{offset + start:.3f}\t{offset + end:.3f}\t{value:.3f}\t{mark:d}\n"
            for label, (start, end, _), value, mark in zip(labels, tier, values, marks, strict=True)
        )

    def row(self) -> Row:
        worst: Row = (None, None)
        if self.words:
            start, _, word = self.words[int(np.argmin(self.word_confidences))]
            worst = (word, self.offset + start)
        confidence = float(confidences(np.array(self.score)))
        return *self.place, self.offset, self.offset + self.seconds, confidence, *worst


def scored(
    timed: Timed, placed: Placed, edges: Floats, names: Sequence[str], speaker: str, typical: float
) -> Scored:
    """`edges` has shape (phones + 1,). `typical` is the speaker's typical goodness."""
    utterance, (words, phones) = timed.utterance, intervals(timed, edges, names)
    shown = np.unique(timed.word[timed.word >= 0])
    word = np.where(timed.word >= 0, shown.searchsorted(timed.word), -1)
    numbers, sure = placed.tier[0][shown], placed.tier[1][shown]
    faults = np.maximum.accumulate(numbers).searchsorted(placed.unsaid)
    found = scores(timed.goodness, word, typical, sure, faults)
    spoken = np.flatnonzero(~timed.pause)
    return Scored(
        (utterance.key, speaker, utterance.recording),
        float(utterance.span[0]) if utterance.span else 0.0,
        float(edges[-1]),
        found.whole,
        words,
        confidences(found.words).tolist(),
        [phones[index] for index in spoken.tolist()],
        confidences(found.phones[spoken]).tolist(),
        [timed.words[word] if word >= 0 else "" for word in timed.word[spoken].tolist()],
        numbers.tolist(),
        [phones[index][:2] for index in np.flatnonzero(found.loud).tolist()],
    )


def _relabelled(tier: Sequence[Interval], values: Sequence[float]) -> list[Interval]:
    return [
        (start, end, f"{value:.2f}") for (start, end, _), value in zip(tier, values, strict=True)
    ]
