"""The pronunciations of clitics, such as the 's of a possessive.

The CMU dictionary and those made from it pronounce 's as the name of the letter.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from kaldi_mel.formats.dictionary import Pronunciation

_Phones = tuple[str, ...]
_ONE_LETTER = re.compile(r"['\u2019][^\W\d_]|[^\W\d_]['\u2019]")
_ENCLITIC = re.compile(r"(.+)(['\u2019][^\W\d_]{1,2})")
_MIN_WORDS = 10  # that end in a clitic which the dictionary does not list
_MIN_SHARE = 0.02  # of those words, for one pronunciation of it


def letter_names(entries: Iterable[Pronunciation]) -> set[str]:
    """The clitics that have the pronunciation of their letter's name."""
    return {entry.word for entry in _named_as_letters(entries)}


def _named_as_letters(entries: Iterable[Pronunciation]) -> list[Pronunciation]:
    """A name of one phone is the letter's own sound, as in "o'" and French "l'"."""
    short = [entry for entry in entries if len(entry.word) <= 2 and len(entry.phones) > 1]
    names = {(e.word[0].lower(), e.phones) for e in short if e.word[1:] in ("", ".")}
    return [
        entry
        for entry in short
        if _ONE_LETTER.fullmatch(entry.word)
        and (entry.word.strip("'\u2019").lower(), entry.phones) in names
    ]


def with_spoken_clitics(entries: Sequence[Pronunciation]) -> list[Pronunciation]:
    """The entries without letters' names for clitics, and with the endings that their words show.

    "dog's" beside "dog" shows that 's may be Z. A clitic that is soundly listed stays as it is.
    """
    wrong = _named_as_letters(entries)
    kept = [entry for entry in entries if len(entry.word) != 2 or entry not in wrong]
    replaced = {entry.word for entry in wrong}
    listed = {e.word.lower() for e in kept if len(e.word) <= 3 and e.word not in replaced}
    for clitic, endings in _endings(kept).items():
        if clitic in replaced or (clitic.lower() not in listed and endings.total() >= _MIN_WORDS):
            usual = [p for p, count in endings.most_common() if count >= _MIN_SHARE * endings.total()]  # fmt: skip
            kept += [Pronunciation(clitic, phones) for phones in usual]
    return kept


def _endings(entries: Sequence[Pronunciation]) -> dict[str, Counter[_Phones]]:
    """By clitic, the phones that it adds to a listed word."""
    marked = (entry for entry in entries if "'" in entry.word or "\u2019" in entry.word)
    split = [(m[1], m[2], e.phones) for e in marked if (m := _ENCLITIC.fullmatch(e.word))]
    stems: dict[str, list[_Phones]] = {stem: [] for stem, _, _ in split}
    for entry in entries:
        if entry.word in stems:
            stems[entry.word].append(entry.phones)
    found: dict[str, Counter[_Phones]] = defaultdict(Counter)
    for stem, clitic, phones in split:
        for start in stems[stem]:
            if len(phones) > len(start) and phones[: len(start)] == start:
                found[clitic][phones[len(start) :]] += 1
    return found
