"""A lexicon with its variants, in the files that Kaldi and MFA read."""

from collections.abc import Iterable

from kaldi_mel.formats.text import nfc
from kaldi_mel.lexicon.base import Lang

_LEAST = 0.0001  # probability, as Kaldi refuses 0
_NO_WORDS = frozenset(("<eps>", "#0", "<s>", "</s>"))


def lexiconp_text(lang: Lang) -> str:
    """Of every word whose pronunciation is no guess."""
    return "".join(
        f"{word}\t{max(entry.probability, _LEAST):.4f}\t{' '.join(entry.phones)}\n"
        for word in sorted(lang.entries.keys() - lang.guessed - _NO_WORDS)
        for entry in lang.pronunciations(word)
    )


def longer_align_lexicon(text: str, lang: Lang, words: Iterable[int]) -> str:
    """The `text` of an align_lexicon.int, and then any pronunciations of `words` that it lacks."""
    ids, wanted = {nfc(name): index for name, index in lang.phones.items()}, set(words)
    lines = dict.fromkeys(" ".join(line.split()) for line in text.splitlines())
    for word, index in lang.words.items():
        for phones in (e.phones for e in lang.pronunciations(word)) if index in wanted else ():
            marks = ["_S"] if len(phones) == 1 else ["_B", *["_I"] * (len(phones) - 2), "_E"]
            said = (ids.get(p + mark) or ids[p] for p, mark in zip(phones, marks, strict=True))
            lines[" ".join(map(str, (index, index, *said)))] = None
    return "".join(line + "\n" for line in lines)
