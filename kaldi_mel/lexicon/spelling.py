"""Matching a transcript's words to a vocabulary, whatever their case or punctuation.

Clitics, compounds and notes in brackets follow the Montreal Forced Aligner's plain tokeniser.
"""

import re
import unicodedata
from bisect import bisect_right
from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import groupby, product

from kaldi_mel.formats.text import nfc
from kaldi_mel.lexicon.unspaced import UNSPACED, split_unspaced

Spelled = list[tuple[str, bool]]  # words, and whether each is known

_APOSTROPHES = str.maketrans(dict.fromkeys("\u2018\u2019\u02bc\uff07`\u00b4", "'"))
_SPOKEN = "&%@"  # punctuation to Unicode, but words to a reader
_SYMBOLS = _SPOKEN + "$+=~|<>\u2192\u266a\uff1c\uff1e\uff5e"  # MFA breaks words at these too
# Hyphens, the slash, and the marks that Catalan and Hebrew write within a word.
_JOINERS = "-\u2010\u2011/_\u00b7\u05be\u05f3\u05f4"
_SENTENCE_MARKS = ("<s>", "</s>")
# Each opening bracket with its closing one. The corner and angle marks of CJK are quotes, not notes.
_PAIRS = "<>()[]{}\uff1c\uff1e\uff08\uff09\uff3b\uff3d\uff5b\uff5d\u3010\u3011\u3014\u3015\u3016\u3017\u27e8\u27e9"
_OPENER_OF = dict(zip(_PAIRS[1::2], _PAIRS[::2], strict=True))
_BRACKET = re.compile(f"[{re.escape(_PAIRS)}]")
_TAG = re.compile(r"(\[.*\]|<.*>|\{.*\})\W*")
_LAUGHTER = re.compile(r"laugh(ing|ter)?|lachen|lg", re.IGNORECASE)
_CUTOFF = re.compile(r"(cutoff|hes(itation)?)([-_].+)?", re.IGNORECASE)
_MAX_TRAILING = 4  # marks that a word such as "etc." may be followed by
_MAX_CLITICS = 4  # on each side of a word
_MAX_WRAPPED_NOTE = 200  # characters; brackets further apart, on different lines, are strays


def _is_punctuation(character: str) -> bool:
    category = unicodedata.category(character)
    return (category[0] == "P" or category == "Cf") and character not in _SPOKEN


def _is_joiner(character: str) -> bool:
    return character in _JOINERS or unicodedata.category(character) == "Cf"


def _is_break(character: str) -> bool:
    marks = _is_punctuation(character) or character in _SYMBOLS
    return marks and character != "'" and not _is_joiner(character)


def _between(text: str, is_mark: Callable[[str], bool]) -> list[str]:
    return ["".join(run) for marks, run in groupby(text, is_mark) if not marks]


def fold(word: str) -> str:
    """The form in which words match: one letter case, and one kind of apostrophe."""
    if word.isascii():
        return word.lower().replace("`", "'")
    folded = unicodedata.normalize("NFKC", word.translate(_APOSTROPHES)).casefold()
    return nfc(folded.replace("i\u0307", "i"))  # Turkish dotted I folds to i with a second dot


def _letters(word: str) -> str:
    """The folded word without punctuation. Apostrophes stay: "well" is not "we'll"."""
    return "".join(c for c in fold(word) if c == "'" or not _is_punctuation(c))


def _marks(token: str) -> str:
    return "".join({character for character in token if _is_punctuation(character)})


def _unknown_letters(words: Spelled) -> int:
    return sum(len(word) for word, known in words if not known)


def _bracketed(text: str) -> list[tuple[int, int]]:
    """The start and end of each outermost pair of brackets."""
    spans: list[tuple[int, int]] = []
    opened: dict[str, list[int]] = {opener: [] for opener in _OPENER_OF.values()}
    for match in _BRACKET.finditer(text):
        if match[0] in opened:
            opened[match[0]].append(match.start())
            continue
        own = opened[_OPENER_OF[match[0]]]
        if not own and match[0] != ">":  # a slip such as "[cough)"; < and > may be arithmetic
            own = max((opened[c] for c in opened if c != "<"), key=lambda starts: starts[-1:])
        if not own:
            continue
        start, end = own.pop(), match.end()
        if end - start <= _MAX_WRAPPED_NOTE or text.find("\n", start, end) < 0:
            for starts in opened.values():
                del starts[bisect_right(starts, start) :]
            del spans[bisect_right(spans, (start, end)) :]
            spans.append((start, end))
    return spans


class Vocabulary:
    """`bracketed_word` and `laughter_word` stand for notes, if they are among the words."""

    def __init__(
        self,
        words: Iterable[str],
        *,
        bracketed_word: str = "[bracketed]",
        laughter_word: str = "[laughter]",
    ) -> None:
        self._words = {nfc(word): word for word in words}
        self._bracketed_word, self._laughter_word = bracketed_word, laughter_word

    @cached_property
    def _folded(self) -> dict[str, str]:
        return {fold(word): word for word in reversed(self._words.values())}

    @cached_property
    def _unpunctuated(self) -> dict[str, str]:
        """Words such as "e-mail" and "mr.", by their letters. Tags such as "!SIL" are no words."""
        marked = (w for w in reversed(self._words.values()) if not w.isalnum() and w[:1].isalnum())
        return {_letters(word): word for word in marked}

    def spell(self, text: str) -> Spelled:
        """The words to align, and whether each is known. Known ones are spelt our way."""
        return [word for words in self.spell_tokens(text) for word in words]

    def spell_tokens(self, text: str) -> list[Spelled]:
        """The words of each item of `text.split()`. A note belongs to the item that opens it."""
        text = nfc(text)
        if not _BRACKET.search(text):
            return [self._token(token) for token in text.split()]
        starts = [token.start() for token in re.finditer(r"\S+", text)]
        tokens: list[Spelled] = [[] for _ in starts]
        done = 0
        for start, end in [*_bracketed(re.sub(r"\S+", self._masked, text)), (len(text), 0)]:
            for token in re.finditer(r"\S+", text[done:start]):
                tokens[bisect_right(starts, done + token.start()) - 1] += self._token(token[0])
            if end:
                tokens[bisect_right(starts, start) - 1] += self._note(text[start:end])
            done = end
        return tokens

    def spell_reference(self, text: str) -> list[str]:
        """The words to count errors against. One that the vocabulary lacks stays one word."""
        tokens = nfc(text).split()
        if len(tokens) == 1 and UNSPACED.search(text):
            return [word for word, _ in self.spell(text)]
        return [
            word for token in tokens if token not in _SENTENCE_MARKS for word in self._scored(token)
        ]

    def _find(self, token: str) -> str | None:
        return self._words.get(token) or self._folded.get(fold(token))

    def _trimmed(self, token: str) -> str | None:
        """The known word within the punctuation around it. It keeps as much of that as it can."""
        marks = _marks(token)
        for opened in (token.lstrip(marks.replace("'", "")), token.lstrip(marks)):
            trailing = len(opened) - len(opened.rstrip(marks))
            for kept in reversed(range(min(trailing, _MAX_TRAILING) + 1)):
                if found := self._find(opened[: len(opened) - trailing + kept]):
                    return found
        return self._find("".join(c for c in token.strip(marks) if unicodedata.category(c) != "Cf"))

    def _scored(self, token: str) -> list[str]:
        if found := self._find(token):
            return [found]
        token = token.translate(_APOSTROPHES)
        if not (bare := token.strip(_marks(token))):
            return []
        if tag := _TAG.fullmatch(token[:200]):  # a noise tag, not the word inside it
            return [self._find(tag[1]) or tag[1]]
        if found := self._trimmed(token) or self._unpunctuated.get(_letters(bare)):
            return [found]
        parts = _between(bare, lambda c: c != "'" and _is_punctuation(c))
        pieces = [self._find(part) or self._find(part.strip("'")) or "" for part in parts]
        return pieces if all(pieces) else [self._find(_letters(bare)) or bare]

    def _masked(self, match: re.Match[str]) -> str:
        """Hides the brackets that are letters of a known word, or that stand in one, as in "th(e)"."""
        token = match[0]
        if not _BRACKET.search(token):
            return token
        within = token[0].isalpha() and token.count("(") == token.count(")") > 0
        bare = token.rstrip(".,;:?!")
        noted = bare[:1] == _OPENER_OF.get(bare[-1:])
        known = self._find(bare) or (within and self._find(_letters(token)))
        return "x" * len(token) if known and not noted else token

    def _note(self, note: str) -> Spelled:
        """One noise: the vocabulary's own word for it, or else an unknown word."""
        if note in (*_SENTENCE_MARKS, "<eps>"):
            return []
        inside = "_".join(note[1:-1].split())
        names = [note[0] + inside + note[-1], f"[{inside}]", f"<{inside}>", f"{{{inside}}}"]
        if _LAUGHTER.fullmatch(inside):
            names.append(self._laughter_word)
        elif _CUTOFF.fullmatch(inside):
            names.append("<cutoff>")
        else:
            names.append(self._bracketed_word)
        found = next(filter(None, map(self._find, names)), None)
        return [(found or names[0], found is not None)]

    def _token(self, token: str) -> Spelled:
        """Punctuation parts words, with or without a space after it."""
        if token in _SENTENCE_MARKS:
            return []
        if found := self._find(token):
            return [(found, True)]
        token = token.translate(_APOSTROPHES)
        if not (bare := token.strip(_marks(token))):
            return []
        if found := self._trimmed(token):
            return [(found, True)]
        if bare in _SPOKEN:
            return [(bare, False)]
        if "." in bare and (found := self._unpunctuated.get(_letters(bare))):
            return [(found, True)]
        words: Spelled = []
        for is_break, run in groupby(token, _is_break):
            piece = "".join(run)
            if not is_break:
                words += self._word(piece)
            elif piece in _SYMBOLS and (found := self._find(piece)):
                words.append((found, True))
        if _unknown_letters(words) and (found := self._find(_letters(bare))):
            return [(found, True)]
        return words

    def _word(self, token: str) -> Spelled:
        """A compound is split before its clitics are, as in MFA, unless that leaves more unknown."""
        if not (bare := token.strip(_marks(token))):
            return []
        if found := self._trimmed(token) or self._unpunctuated.get(_letters(bare)):
            return [(found, True)]
        parts = [word for part in _between(token, _is_joiner) for word in self._clitics(part)]
        if _unknown_letters(parts) and (found := self._find(_letters(bare))):
            return [(found, True)]
        splits = [parts, self._clitics(token), [(bare, False)]]
        useful = [words for words in splits if any(known for _, known in words)]
        return min(useful, key=_unknown_letters) if useful else splits[-1]

    def _clitics(self, token: str) -> Spelled:
        """Splits "l'homme" and "dog's", into as much that is known and as few words as it can."""
        if not (bare := token.strip(_marks(token))):
            return []
        if found := self._trimmed(token):
            return [(found, True)]
        parts = bare.split("'")
        best = split_unspaced(bare, self._find) if UNSPACED.search(bare) else [(bare, False)]
        for before, after in product(range(min(len(parts), _MAX_CLITICS + 1)), repeat=2):
            if not 0 < before + after < len(parts):
                continue
            stem = "'".join(parts[before : len(parts) - after])
            pieces = [part + "'" for part in parts[:before]]
            pieces += [stem, *("'" + part for part in parts[len(parts) - after :])]
            words = [(self._find(piece) or piece, bool(self._find(piece))) for piece in pieces]
            # An unknown clitic is no longer than its word: the letter "o" does not split "o'brien".
            if stem and all(known or len(word) <= len(stem) + 1 for word, known in words):
                best = min(best, words, key=lambda split: (_unknown_letters(split), len(split)))
        return best
