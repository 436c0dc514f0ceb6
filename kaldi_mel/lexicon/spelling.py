"""Matching a transcript's words to a vocabulary, whatever their case or punctuation.

The exact spelling is tried first, and no step drops a letter or a mark that is used as one.
Clitics, compounds and notes in brackets follow the Montreal Forced Aligner's plain tokeniser.
"""

import re
import unicodedata
from bisect import bisect_right
from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import groupby, product

from kaldi_mel.formats.text import nfc
from kaldi_mel.lexicon.letter_case import CaseIndex, fold
from kaldi_mel.lexicon.unspaced import UNSPACED, split_unspaced

__all__ = ["Spelled", "Vocabulary", "fold", "is_note"]

Spelled = list[tuple[str, bool]]  # words, and whether each is known

# Letters such as U+02BC and the okina match an apostrophe too, but are never stripped.
_APOSTROPHES = str.maketrans(dict.fromkeys("\u2018\u2019\uff07`\u00b4", "'"))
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
# Marks that some orthographies use for clicks, glottal stops, length or stress.
_FIRST_LETTER = re.compile(r"([!?#*|=])'?[^\W\d_]")
_INNER_LETTER = re.compile(r"(?<=[^\W\d_])[!?#*|=:~+$@&%](?=[^\W\d_])")
_GLOTTAL_SHARE = 0.02  # of words that start or end with an apostrophe, if that is a letter
_MIN_GLOTTAL = 20  # such words; a short list of English has a few
_LONE_CLITIC = re.compile(r"'[^\W\d_]|[^\W\d_]'")
_QUOTED = re.compile(r"(?<!\S)['\u2018](\w(?:(?!\s['\u2018]).){0,200}?\S)['\u2019](?!\w)")
_FALSE_START = re.compile(r"(.*[^\W\d_][\u0300-\u036f]*)[-\u2010\u2011][.,;:?!\u2026\"\u201d]*")
_CURRENCY = "$\u00a2-\u00a5\u20a0-\u20bf"
_NUMBER = re.compile(
    rf"[{_CURRENCY}]?\d+(?:[.,:/-]\d+)*(?:[%{_CURRENCY}]|'?[a-zA-Z\u00aa\u00ba]{{1,4}})?"
)
_MAX_TRAILING = 4  # marks that a word such as "etc." may be followed by
_MAX_CLITICS = 4  # on each side of a word
_MAX_WRAPPED_NOTE = 200  # characters; brackets further apart, on different lines, are strays


def _is_punctuation(character: str) -> bool:
    category = unicodedata.category(character)
    return (category[0] == "P" or category == "Cf") and character not in _SPOKEN


def _is_joiner(character: str) -> bool:
    return character in _JOINERS or unicodedata.category(character) == "Cf"


def _between(text: str, is_mark: Callable[[str], bool]) -> list[str]:
    return ["".join(run) for marks, run in groupby(text, is_mark) if not marks]


def is_note(word: str) -> bool:
    """Whether a word that `Vocabulary.spell` gave stands for a note in brackets."""
    return word[:1] in _OPENER_OF.values() and word[-1:] in _OPENER_OF


def _without(word: str, marks: str = "") -> str:
    """The word without its hyphens and these marks. Apostrophes stay: "well" is not "we'll"."""
    return "".join(c for c in word if c not in marks and not _is_joiner(c))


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
    """`bracketed_word` and `laughter_word` stand for notes, if they are among the words.

    The `guessed` words are known, but only as written, and only once the text has been split.
    """

    def __init__(
        self,
        words: Iterable[str],
        *,
        guessed: Iterable[str] = (),
        bracketed_word: str = "[bracketed]",
        laughter_word: str = "[laughter]",
    ) -> None:
        self._guessed = frozenset(guessed)
        self._words = [word for word in words if word not in self._guessed]
        self._find = CaseIndex(self._words).find
        self._bracketed_word, self._laughter_word = bracketed_word, laughter_word
        self._spelled: dict[str, Spelled] = {}

    @cached_property
    def _marked(self) -> list[str]:
        return [nfc(word).translate(_APOSTROPHES) for word in self._words if not word.isalnum()]

    @cached_property
    def _unpunctuated(self) -> tuple[CaseIndex, dict[str, str]]:
        """Words such as "e-mail" and "mr.", by their letters. A false start is not among them."""
        marked = (w for w in reversed(self._marked) if w[:1].isalpha() and not _is_joiner(w[-1]))
        by_letters = {_without(word, "."): word for word in marked}
        return CaseIndex(by_letters), by_letters

    @cached_property
    def _first_letters(self) -> set[str]:
        """The marks that words begin with, as "!" for a click. Tags such as "!SIL" are no words."""
        words = (w for w in self._marked if fold(w) not in ("!sil", "!exclamation-point"))
        return {match[1] for word in words if (match := _FIRST_LETTER.match(word))}

    @cached_property
    def _inner_letters(self) -> set[str]:
        words = (word for word in self._marked if not is_note(word))
        return {mark for word in words for mark in _INNER_LETTER.findall(word)} - {*_SPOKEN}

    @cached_property
    def _has_glottal_stop(self) -> bool:
        """Whether the apostrophe is a letter."""
        marked = map(fold, (w for w in self._words if not (w.isalnum() and w.isascii())))
        words = (word for word in marked if len(word) > 3 and not word.endswith("s'"))
        return sum("'" in (word[0], word[-1]) for word in words) >= max(
            _GLOTTAL_SHARE * len(self._words), _MIN_GLOTTAL
        )

    def spell(self, text: str) -> Spelled:
        """The words to align, and whether each is known. Known ones are spelt our way."""
        return [word for words in self.spell_tokens(text) for word in words]

    def spell_tokens(self, text: str) -> list[Spelled]:
        """The words of each item of `text.split()`. A note belongs to the item that opens it."""
        text = _QUOTED.sub(self._unquoted, nfc(text))
        if not _BRACKET.search(text):
            return [self._known(token) for token in text.split()]
        starts = [token.start() for token in re.finditer(r"\S+", text)]
        tokens: list[Spelled] = [[] for _ in starts]
        done = 0
        for start, end in [*_bracketed(re.sub(r"\S+", self._masked, text)), (len(text), 0)]:
            for token in re.finditer(r"\S+", text[done:start]):
                tokens[bisect_right(starts, done + token.start()) - 1] += self._known(token[0])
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

    def _unquoted(self, match: re.Match[str]) -> str:
        """Makes single quotes double, where they would pass for letters or for a clitic's."""
        items = match[0].translate(_APOSTROPHES).split()
        edges = [items[0], items[-1]]
        if any(map(self._find, edges)) or all(map(self._trimmed, edges)):
            return match[0]
        opens = match[0][0] == "\u2018" or not self._has_glottal_stop
        return f'"{match[1]}"' if opens else match[0]

    def _is_break(self, character: str) -> bool:
        if not (_is_punctuation(character) or character in _SYMBOLS) or character == "'":
            return False
        return not _is_joiner(character) and character not in self._inner_letters

    def _edges(self, token: str) -> tuple[int, int]:
        """Where the word starts and ends, within the punctuation around it."""
        if not (marks := _marks(token)):
            return 0, len(token)
        if not token.strip(marks):
            return 0, 0
        if "'" in marks and self._has_glottal_stop:
            marks = marks.replace("'", "")
        start, end = len(token) - len(token.lstrip(marks)), len(token.rstrip(marks))
        if 0 < start < end and token[start - 1] in self._first_letters:
            start -= 1
        if end - start == 1:  # "'s" and "l'" are not the letters
            before, after = token[:end][-2:], token[start:][:2]
            if bool(_LONE_CLITIC.fullmatch(before)) != bool(_LONE_CLITIC.fullmatch(after)):
                start, end = (start - 1, end) if before[0] == "'" else (start, end + 1)
        return start, end

    def _bare(self, token: str) -> str:
        return token[slice(*self._edges(token))]

    def _trimmed(self, token: str) -> str | None:
        """The known word within the punctuation around it. It keeps as much of that as it can."""
        start, end = self._edges(token)
        for first in range(max(start - _MAX_TRAILING, 0), start + 1):
            for last in range(min(end + _MAX_TRAILING, len(token)), max(end - 1, first), -1):
                if found := self._find(token[first:last]):
                    return found
        return self._find("".join(c for c in token[start:end] if unicodedata.category(c) != "Cf"))

    def _repunctuated(self, bare: str) -> str | None:
        """A word that is listed with other hyphens or full stops. "am" is not "a.m.", though."""
        index, by_letters = self._unpunctuated
        if not (letters := index.find(_without(bare, "."))):
            return None
        word = by_letters[letters]
        same_stops = ("." in bare) == ("." in word[:-1])
        return self._find(word) if same_stops or (bare.isupper() and "." not in bare) else None

    def _scored(self, token: str) -> list[str]:
        if found := self._find(token):
            return [found]
        token = token.translate(_APOSTROPHES)
        if not (bare := self._bare(token)):
            return []
        if tag := _TAG.fullmatch(token[:200]):  # a noise tag, not the word inside it
            return [self._find(tag[1]) or tag[1]]
        if found := self._trimmed(token) or self._repunctuated(bare):
            return [found]
        parts = _between(
            bare, lambda c: _is_joiner(c) or (_is_punctuation(c) and self._is_break(c))
        )
        pieces = [self._trimmed(part) or "" for part in parts]
        return pieces if all(pieces) else [self._find(_without(bare)) or bare]

    def _masked(self, match: re.Match[str]) -> str:
        """Hides the brackets that are letters of a known word, or that stand in one, as in "th(e)"."""
        token = match[0]
        if not _BRACKET.search(token):
            return token
        within = token[0].isalpha() and token.count("(") == token.count(")") > 0
        bare = token.rstrip(".,;:?!")
        noted = bare[:1] == _OPENER_OF.get(bare[-1:])
        known = self._find(bare) or (within and self._trimmed(_without(token, "()")))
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

    def _known(self, token: str) -> Spelled:
        if (words := self._spelled.get(token)) is None:
            words = [(word, known or word in self._guessed) for word, known in self._token(token)]
            self._spelled[token] = words
        return list(words)

    def _token(self, token: str) -> Spelled:
        """Punctuation parts words, with or without a space after it."""
        if token in _SENTENCE_MARKS:
            return []
        if found := self._find(token):
            return [(found, True)]
        token = token.translate(_APOSTROPHES)
        start, end = self._edges(token)
        if not (bare := token[start:end]):
            return []
        if (cut := _FALSE_START.fullmatch(token, start)) and bare == cut[1]:
            return self._false_start(bare)
        if found := self._trimmed(token):
            return [(found, True)]
        if bare in _SPOKEN or _NUMBER.fullmatch(bare):
            return [(bare, False)]
        if "." in bare and (found := self._repunctuated(bare)):
            return [(found, True)]
        if "(" in bare and (found := self._trimmed(_without(token, "()"))):
            return [(found, True)]
        words: Spelled = []
        for is_break, run in groupby(range(len(token)), lambda i: self._breaks(token, i)):
            piece = "".join(token[i] for i in run)
            if not is_break:
                words += self._word(piece)
            elif piece in _SYMBOLS and ((found := self._find(piece)) or piece in _SPOKEN):
                words.append((found or piece, found is not None))
        return words

    def _breaks(self, token: str, index: int) -> bool:
        """Whether a character parts two words. A number's marks do not, nor a first letter."""
        if not self._is_break(token[index]):
            return False
        before, after = token[max(index - 1, 0) : index], token[index + 1 : index + 2]
        if token[index] in self._first_letters and after.isalpha() and not before.isalpha():
            return False
        return not (token[index] in ".,:" and before.isdigit() and after.isdigit())

    def _false_start(self, bare: str) -> Spelled:
        """The beginning of a word is not the word that has those letters."""
        if found := self._find(bare + "-"):
            return [(found, True)]
        *before, last = _between(bare, lambda c: self._is_break(c) or _is_joiner(c))
        return [*(word for part in before for word in self._word(part)), (last + "-", False)]

    def _word(self, token: str) -> Spelled:
        """A compound is split before its clitics are, as in MFA, unless that leaves more unknown."""
        if not (bare := self._bare(token)):
            return []
        if found := self._trimmed(token) or self._repunctuated(bare):
            return [(found, True)]
        if _NUMBER.fullmatch(bare):
            return [(bare, False)]
        parts = [word for part in _between(token, _is_joiner) for word in self._clitics(part)]
        if _unknown_letters(parts) and (found := self._find(_without(bare))):
            return [(found, True)]
        splits = [parts, self._clitics(token), [(bare, False)]]
        useful = [words for words in splits if any(known for _, known in words)]
        return min(useful, key=_unknown_letters) if useful else splits[-1]

    def _clitics(self, token: str) -> Spelled:
        """Splits "l'homme" and "dog's", into as much that is known and as few words as it can."""
        if not (bare := self._bare(token)):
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
            longest = 0 if self._has_glottal_stop else len(stem) + 1
            if stem and all(
                known or 1 < len(word) <= longest or word == stem for word, known in words
            ):
                best = min(best, words, key=lambda split: (_unknown_letters(split), len(split)))
        return best
