"""Entries for unknown words: names, numbers, abbreviations and false starts."""

import logging
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import islice, product
from pathlib import Path
from typing import Any

from kaldi_mel.formats.dictionary import Pronunciation
from kaldi_mel.lexicon.base import Entries, Lang, Unknown
from kaldi_mel.lexicon.guessing.cache import cached_converter
from kaldi_mel.lexicon.guessing.converter import (
    LONGEST,
    Converter,
    Guesses,
    Phones,
    learn_converter,
    ranked,
)
from kaldi_mel.lexicon.guessing.numbers import checked_language, is_number, language_of, readings
from kaldi_mel.lexicon.spelling import Vocabulary, is_note

_OFFERED, _LEAST_SHARE = 4, 0.03  # pronunciations of a word, and their odds against its best
_MOST_OF_NUMBER = 16  # pronunciations
_LARGE = 5000  # words. A larger dictionary's converter is cached, and a smaller one's is tested.
_FEWEST = 30  # words to learn from
_TESTED = 100  # words
_MOST_ERRORS = 0.7  # of held-out phones; beyond it, the spelling tells too little
_STRESSED = re.compile("[A-Za-z]{2}[012]")  # a vowel of ARPAbet
_NO_VOWEL = re.compile("[b-df-hj-np-tv-xz]+", re.IGNORECASE)
_UNINTELLIGIBLE = re.compile(r"xxx+|yyy+", re.IGNORECASE)
_log = logging.getLogger(__name__)


class Guesser:
    """Learns from `entries` when a word first needs it. Unless `language` is given, the entries tell it."""

    def __init__(self, path: Path, entries: Entries, language: str) -> None:
        self._path, self._entries = path, entries
        self._language = language and checked_language(language)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_converter"}

    def __call__(self, unknown: Unknown, lang: Lang) -> Entries:
        words = [
            w
            for w in unknown
            if len(w) <= LONGEST and not (is_note(w) or _UNINTELLIGIBLE.fullmatch(w))
        ]
        numbers = self._readings([word for word in words if is_number(word)], lang.vocabulary)
        cut = [word for word in words if word.endswith("-") and not is_number(word)]
        plain = [word for word in words if not (word.endswith("-") or is_number(word))]
        parts = {part for ways in numbers.values() for way in ways for part in way}
        found = self._whole(
            [*plain, *sorted(part for part in parts if part not in lang.words)], lang
        )
        for word, ways in numbers.items():
            found[word] = _of_number([[_said(part, found, lang) for part in way] for way in ways])
        for word, guesses in self._convert([word[:-1] for word in cut], whole=False).items():
            following = [
                _said(other, found, lang)
                for other in unknown[word + "-"]
                if other.lower().startswith(word.lower())
            ]
            found[word + "-"] = _of_false_start(guesses, following)
        return {
            word: [
                Pronunciation(word, phones, round(share, 3))
                for phones, share in found[word].items()
            ]
            for word in words
            if found.get(word)
        }

    def _readings(self, words: Sequence[str], vocabulary: Vocabulary) -> dict[str, list[list[str]]]:
        """Each number's readings, in the dictionary's words where it has them."""

        def is_listed(text: str) -> bool:
            return [known for _, known in vocabulary.spell(text.replace("\u00ad", ""))] == [True]

        def spelt(reading: str) -> list[str]:
            items = (
                item.replace("\u00ad", " " * (not is_listed(item))) for item in reading.split()
            )
            return [word for word, _ in vocabulary.spell(" ".join(items).replace("-", " "))]

        if words and not self._language:
            self._language = language_of(is_listed)
            if not self._language:
                _log.warning(
                    "numbers such as %s align as noise. Give --language to have them spelt out.",
                    words[0],
                )
                return {}
        return {word: list(map(spelt, readings(word, self._language))) for word in words}

    def _whole(self, words: Sequence[str], lang: Lang) -> dict[str, Guesses]:
        found = {word: _offered(guesses) for word, guesses in self._convert(words).items()}
        for word in words:
            if names := _letter_names(word, lang):
                read, spelt = found.get(word, {}), {names: 1.0}
                found[word] = spelt | read if _NO_VOWEL.fullmatch(word) else read | spelt
        return found

    def _convert(self, words: Sequence[str], *, whole: bool = True) -> dict[str, Guesses]:
        return self._converter.convert(words, whole=whole) if words and self._converter else {}

    @cached_property
    def _converter(self) -> Converter | None:
        if len(self._entries) > _LARGE:
            content = getattr(self._entries, "digest", "") or repr(_pairs(self._entries))
            return cached_converter(self._path, content, self._learn_aloud)
        pairs = _pairs(self._entries)
        if len(pairs) < _FEWEST or _held_out_errors(pairs) > _MOST_ERRORS:
            _log.warning(
                "%s: its %d words are too few, or too irregular, to guess others from",
                self._path,
                len(self._entries),
            )
            return None
        return learn_converter(pairs)

    def _learn_aloud(self) -> Converter | None:
        _log.info("learning to guess pronunciations from %s; later runs reuse it", self._path.name)
        return learn_converter(_pairs(self._entries))


def _pairs(entries: Entries) -> list[tuple[str, Phones]]:
    """Without tags such as "<unk>" and "!SIL"."""
    words = (word for word in entries if word[0].isalpha() or word[0] == "'")
    return [(word, entry.phones) for word in words for entry in entries[word]]


def _held_out_errors(pairs: Sequence[tuple[str, Phones]]) -> float:
    """The share of wrong phones, with one tenth of the words after another held out."""
    from kaldialign import edit_distance

    errors = phones = 0
    for fold in range(min(_TESTED * 10 // len(pairs) + 1, 10)):
        tested = dict(pairs[fold::10])
        converter = learn_converter([pair for pair in pairs if pair[0] not in tested])
        for word, guesses in (converter.convert(tested) if converter else {}).items():
            right, best = _unstressed(tested[word]), _unstressed(next(iter(guesses)))
            errors, phones = errors + edit_distance(right, best)["total"], phones + len(right)
    return errors / phones if phones else 1.0


def _unstressed(phones: Phones) -> Phones:
    return tuple(phone[:2] if _STRESSED.fullmatch(phone) else phone for phone in phones)


def _offered(guesses: Guesses) -> Guesses:
    """The best few, with their odds against the best. Those that differ only in stress count as one."""
    first: dict[Phones, Phones] = {}
    sums: Guesses = {}
    for phones, probability in guesses.items():
        own = first.setdefault(_unstressed(phones), phones)
        sums[own] = sums.get(own, 0) + probability
    best = max(sums.values())
    odds = ((phones, sums[phones] / best) for phones in islice(ranked(sums), _OFFERED))
    return {phones: value for phones, value in odds if value >= _LEAST_SHARE}


def _said(word: str, guessed: Mapping[str, Guesses], lang: Lang) -> list[Phones]:
    entries = sorted(lang.entries.get(word, ()), key=lambda entry: -entry.probability)
    return [entry.phones for entry in entries] or list(guessed.get(word, ()))


def _letter_names(word: str, lang: Lang) -> Phones:
    """For an abbreviation: a few capitals, or letters with full stops or without a vowel."""
    letters = word.replace(".", "")
    is_short = (letters.isupper() and len(letters) <= 5) or _NO_VOWEL.fullmatch(letters)
    if not letters.isalpha() or not (is_short or re.fullmatch(r"(\w\.)+\w?", word)):
        return ()
    found: Phones = ()
    for letter in letters:
        names = [name + dot for dot in (".", "") for name in (letter.lower(), letter.upper())]
        if not (entries := next(filter(None, map(lang.entries.get, names)), None)):
            return ()
        found += entries[-1].phones  # the article "a" comes before the letter
    return found


def _of_number(ways: Iterable[list[list[Phones]]]) -> Guesses:
    """Each reading has the pronunciations of each of its words. All readings come before any variant."""
    joined = [[sum(words, ()) for words in islice(product(*way), 4)] for way in ways if way]
    ordered = (own[rank] for rank in range(4) for own in joined if rank < len(own))
    return dict.fromkeys(islice(ordered, _MOST_OF_NUMBER), 1.0)


def _of_false_start(guesses: Guesses, following: Iterable[Sequence[Phones]]) -> Guesses:
    """The word that is begun again tells how its first letters sound."""
    length = len(next(iter(guesses)))
    starts = [phones[:length] for said in following for phones in said]
    return dict.fromkeys(starts[:_OFFERED], 1.0) | {
        p: v for p, v in _offered(guesses).items() if p not in starts
    }
