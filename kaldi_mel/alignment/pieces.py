"""An utterance, cut into the stretches where its transcript holds and the gaps between them."""

import re
from collections.abc import Iterator, Sequence, Sized
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from kaldi_mel.boundaries.phone_set import PhoneSet
from kaldi_mel.errors import UnusableUtteranceError
from kaldi_mel.loose.costs import Costs
from kaldi_mel.loose.graph import Background, LooseSearch
from kaldi_mel.loose.placement import GAP, Placement
from kaldi_mel.loose.speaker import place_all, place_all_again
from kaldi_mel.model.arrays import Bools, Ints, offsets_of, run_starts
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.search.scores import Run, silent_pdfs
from kaldi_mel.speaker.data import FeatureSpace, SpeakerData, UtteranceFeatures
from kaldi_mel.speaker.searches import Transcripts

# In frames. A longer piece is cut in a pause, which bounds memory and moves no boundary.
_LONGEST = 6000
_LEAST_PAUSE = 20
_SENTENCE_END = re.compile(r"[.!?]\W*$|\n")


@dataclass(frozen=True, eq=False)
class Piece:
    """Words that are aligned together, or else a gap in the transcript with its pauses."""

    features: UtteranceFeatures
    start: int  # its first frame in the utterance
    gap: range | None = None  # the frames that hold sound, if it has no words


@dataclass(frozen=True, eq=False)
class Placed:
    """An utterance with the places of its words. With no `placement`, every word is demanded."""

    features: UtteranceFeatures
    words: list[str]
    placement: Placement | None = None
    costs: Costs = field(default_factory=Costs)  # that suit its speaker

    @property
    def is_exact(self) -> bool:
        return self.placement is None or self.placement.is_exact

    @cached_property
    def unsaid(self) -> Ints:
        """The numbers of the words that were not said."""
        if self.is_exact:
            return np.arange(0)
        return np.setdiff1d(np.arange(len(self.words)), self.tier[0])

    @cached_property
    def tier(self) -> tuple[Ints, Bools]:
        """Each interval's word number or `GAP`, and whether it is sure to be in its place."""
        if (found := self.placement) is None:
            return np.arange(len(self.words)), np.ones(len(self.words), dtype=bool)
        shown = (found.word != GAP) | (
            np.append(0, found.word[:-1]) != GAP
        )  # gaps that meet are one
        return found.word[shown], found.sure()[shown]

    @cached_property
    def pieces(self) -> list[Piece]:
        """They cover every frame."""
        if (found := self.placement) is None or (
            self.is_exact and self.features.length <= _LONGEST
        ):
            return [Piece(self.features, 0)]
        pieces, end = [], self.features.length
        for items in _runs(found.word == GAP) or [np.arange(0)]:
            is_gap = not len(items) or found.word[items[0]] == GAP
            before, after = (int(items[0]) - 1, int(items[-1]) + 1) if len(items) else (-1, 0)
            low, high = (found.start[items[:1]], found.stop[items[-1:]])
            if not is_gap:  # the pauses on both sides go with the words
                low, high = found.stop[before : before + 1], found.start[after : after + 1]
            start = 0 if before < 0 else int(low[0])
            stop = end if after == len(found.word) else int(high[0])
            if is_gap:
                sound = range(low[0] - start, high[0] - start) if len(items) else range(0)
                pieces.append(Piece(self.features.part(slice(start, stop)), start, gap=sound))
            else:
                pieces += self._spoken(found, items, start, stop)
        return pieces

    @property
    def trusted_words(self) -> int:
        return len(self.words) if self.placement is None else int(self.placement.trusted().sum())

    def trusted(self) -> list[UtteranceFeatures]:
        """The stretches to adapt on."""
        if (found := self.placement) is None or self.is_exact:
            return [piece.features for piece in self.pieces]
        trusted, pieces = found.trusted(), list[Piece]()
        for items in (run for run in _runs(trusted) if trusted[run[0]]):
            first, last = int(items[0]), int(items[-1])
            start = found.after(first - 1).frame if first else 0
            stop = found.after(last).frame if last + 1 < len(trusted) else found.last.frame
            pieces += self._spoken(found, items, start, stop)
        return [piece.features for piece in pieces]

    def _spoken(self, found: Placement, items: Ints, start: int, stop: int) -> Iterator[Piece]:
        """The pieces of some neighbouring words, from frame `start` up to `stop`."""
        if stop - start > _LONGEST and len(items) > 3:
            pauses, quarter = found.start[items[1:]] - found.stop[items[:-1]], len(items) // 4
            cut = quarter + int(pauses[quarter - 1 : -quarter].argmax())
            if pauses[cut - 1] >= _LEAST_PAUSE or stop - start > 5 * _LONGEST:
                middle = found.after(int(items[cut - 1])).frame
                yield from self._spoken(found, items[:cut], start, middle)
                yield from self._spoken(found, items[cut:], middle, stop)
                return
        text = " ".join(self.words[word] for word in found.word[items].tolist())
        yield Piece(self.features.part(slice(start, stop), text), start)


def _runs(flags: Bools) -> list[Ints]:
    """The indices of each run of equal values."""
    return [np.arange(*run) for run in pairwise([*run_starts(flags), len(flags)])]


def _sentences(text: str, tokens: Sequence[Sized]) -> Ints | None:
    """The first word of each line or sentence, and the total. `tokens` has each item's words."""
    ends = [bool(_SENTENCE_END.search(item)) for item in re.findall(r"\S+\s*", text)]
    if len(ends) != len(tokens) or not any(ends[:-1]):
        return None
    return offsets_of(np.array([len(words) for words in tokens]))[[True, *ends[:-1], True]]


def placed_utterances(
    search: Transcripts,
    phones: PhoneSet,
    speaker: SpeakerData,
    gmms: Gmms,
    space: FeatureSpace,
    last: list[Placed] | None = None,
) -> list[Placed]:
    """Finds the words of each utterance, or looks again at the faults that the `last` pass found."""
    model, lang = search.system.model, search.lang.for_speaker(speaker.name)
    silence = gmms.select(np.flatnonzero(silent_pdfs(model, [lang.optional_silence])))
    is_pause = model.transitions.table.phone == lang.optional_silence
    background, aligner = (
        Background(phones.states(gmms), silence, is_pause),
        search.aligner(speaker.name),
    )

    def run(features: UtteranceFeatures, rows: slice) -> Run:
        part = features.part(rows)
        return Run(gmms, space.frames(part), part.pauses)

    placed, searches = [], {}
    for number, features in enumerate(speaker.utterances):
        tokens = lang.vocabulary.spell_tokens(features.text or "")
        spelled = [word for words in tokens for word in words]
        placed.append(Placed(features, [word for word, _ in spelled]))
        with suppress(UnusableUtteranceError):  # the alignment of its one piece gives the reason
            features.refuse_silence()
            if (ids := aligner.word_ids(spelled)) and all(
                lang.pronunciations(w) or not known for w, known in spelled
            ):
                own = partial(run, features)
                searches[number] = LooseSearch(
                    aligner,
                    background,
                    ids,
                    features.length,
                    own,
                    _sentences(features.text or "", tokens),
                )
    if last is None:
        found, costs = place_all(list(searches.values()))
    else:
        before, costs = [own.placement for own in last if own.placement], last[0].costs
        found = place_all_again(list(searches.values()), before, costs)
    by_number = dict(zip(searches, (own.without_chance_words() for own in found), strict=True))
    return [replace(own, placement=by_number.get(n), costs=costs) for n, own in enumerate(placed)]
