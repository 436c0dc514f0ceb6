"""The ways to read a number aloud, by Unicode's rules for each language."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from itertools import islice, product
from typing import Any

from kaldi_mel.errors import KaldiMelError

# As MFA's models and dictionaries name them.
_CODES = dict(
    pair.split(":")
    for pair in """
    arabic:ar bulgarian:bg cantonese:yue catalan:ca chinese:zh croatian:hr czech:cs danish:da dutch:nl
    english:en finnish:fi french:fr german:de greek:el hindi:hi hungarian:hu indonesian:id italian:it
    japanese:ja korean:ko mandarin:zh norwegian:nb polish:pl portuguese:pt romanian:ro russian:ru
    slovenian:sl spanish:es swahili:sw swedish:sv tamil:ta thai:th turkish:tr ukrainian:uk vietnamese:vi
    """.split()  # noqa: SIM905
)
_SIGNS = {
    "en": {"%": "percent", "&": "and", "@": "at", "$": "dollars|dollar", "€": "euros|euro",
           "£": "pounds|pound", "¥": "yen", "°": "degrees|degree", "+": "plus"},
    "de": {"%": "prozent", "&": "und", "$": "dollar", "€": "euro", "°": "grad"},
    "es": {"%": "por ciento", "&": "y", "$": "dólares|pesos", "€": "euros", "°": "grados"},
    "fr": {"%": "pour cent", "&": "et", "$": "dollars", "€": "euros", "°": "degrés"},
    "it": {"%": "per cento", "&": "e", "$": "dollari", "€": "euro", "°": "gradi"},
    "nl": {"%": "procent", "&": "en", "$": "dollar", "€": "euro", "°": "graden"},
    "pt": {"%": "por cento", "&": "e", "$": "dólares|reais", "€": "euros", "°": "graus"},
}  # fmt: skip
_ORDINAL = {"en": "st|nd|rd|th", "fr": "e|er|re|ère|ème|eme", "nl": "e|de|ste", "de": "te|ter|ten|tes",
            "es": "º|ª|o|a", "it": "º|ª|o|a", "pt": "º|ª|o|a"}  # fmt: skip
_FRACTIONS = {
    "1/2": "a half|one half|half",
    "1/4": "a quarter|one quarter",
    "3/4": "three quarters",
}
_PART = re.compile(r"\d+(?:[.,'\u00a0\u202f]\d+)*|[^\W\d_]+|\S")
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:(\D)\d{3})(?:\1\d{3})*")
_LONGEST = 12  # digits that are read as one number
_MOST = 8  # readings


def language_code(name: str) -> str:
    """Of a language's English name or its code. Empty if there are no rules for it."""
    from unicode_rbnf import RbnfEngine

    codes = {code.lower(): code for code in RbnfEngine.get_supported_languages()}
    name = name.lower().replace("-", "_")
    first = name.split("_")[0]
    return codes.get(name) or codes.get(_CODES.get(first, first), "")


def checked_language(name: str) -> str:
    from unicode_rbnf import RbnfEngine

    if not (code := language_code(name)):
        raise KaldiMelError(
            f"--language: expected a language whose numbers can be spelt out, found {name!r}.\n"
            f"Give one of: {' '.join(RbnfEngine.get_supported_languages())}"
        )
    return code


def language_of(is_listed: Callable[[str], bool]) -> str:
    """The language whose numbers up to twelve a dictionary lists. Empty if it is unclear."""
    from unicode_rbnf import RbnfEngine

    def listed(code: str) -> int:
        return sum(any(map(is_listed, _spelt(number, code))) for number in range(1, 13))

    if listed("en") == 12 and not any(listed(code) == 12 for code in _SIGNS if code != "en"):
        return "en"
    codes = [code for code in RbnfEngine.get_supported_languages() if "_" not in code]
    counts = {code: listed(code) for code in sorted(codes, key=lambda code: code == "en")}
    best = max(counts, key=counts.__getitem__)  # on a tie, the English words are loans
    return best if counts[best] >= 8 else ""


@cache
def _engine(language: str) -> Any:
    from unicode_rbnf import RbnfEngine

    return RbnfEngine.for_language(language)


def _spelt(number: int, language: str, purpose: str = "CARDINAL") -> list[str]:
    """The usual form, and then the other genders and cases. Soft hyphens part a compound."""
    from unicode_rbnf import FormatOptions, FormatPurpose
    from unicode_rbnf.engine import RbnfError

    with suppress(RbnfError, ValueError, LookupError, AssertionError, RecursionError):
        keep = FormatOptions.PRESERVE_SOFT_HYPENS
        found = _engine(language).format_number(number, FormatPurpose[purpose], options=keep)
        forms = dict.fromkeys([found.text, *found.text_by_ruleset.values()])
        return [form for form in forms if not re.search(r"\d", form)]
    return []


def is_number(word: str) -> bool:
    """Or a sign that is read aloud."""
    return word in _SIGNS["en"] or any(map(str.isdecimal, word))


def readings(word: str, language: str) -> list[str]:
    """The likeliest first. Letters within the word, as in "B52", are passed on."""
    base = language.split("_")[0]
    signs, parts = _SIGNS.get(base, {}), _PART.findall(word)
    if len(parts) > 1 and parts[0] in "$€£¥":
        parts = [parts[1], parts[0], *parts[2:]]
    found = list(_in_english(word)) if base == "en" else []
    if ordinal := re.fullmatch(
        rf"(\d{{1,{_LONGEST}}})-?(?:{_ORDINAL.get(base, '$.')})", word.lower()
    ):
        found += _spelt(int(ordinal[1]), language, "ORDINAL")
    if found and not re.fullmatch(r"[\d:/\u2013-]+", word):
        return found[:_MOST]
    ways = []
    for part in parts:
        if part[0].isdecimal():
            ways.append(list(dict.fromkeys(_numeral(part, language))))
        elif part in signs or part.isalpha():
            ways.append(signs.get(part, part).split("|"))
        elif part not in "-\u2010\u2011\u2013:/.,'#":
            return []
    # All parts read in the same manner, as the groups of a telephone number are, and then mixed.
    alike = ([way[min(at, len(way) - 1)] for way in ways] for at in (0, -1)) if all(ways) else ()
    found += map(" ".join, [*(alike if len(ways) > 1 else ()), *islice(product(*ways), _MOST)])
    return list(dict.fromkeys(filter(None, found)))[:_MOST]


def _numeral(text: str, language: str) -> Iterator[str]:
    """Digits, perhaps with marks between thousands or before a fraction."""
    is_english = language.startswith("en")
    if text.isdecimal():
        if len(text) == 4 and text[0] in "12":
            yield from _spelt(int(text), language, "YEAR")[:1]
        if len(text) <= _LONGEST and (int(text[0]) or len(text) == 1):
            yield from _amount(int(text), language)
        if is_english and len(text) in (3, 4) and int(text[0]):
            yield f"{_spelt(int(text[:-2]), language)[0]} {_two_digits(text[-2:], 'hundred')}"
        yield from _digits(text, language)
        return
    if _GROUPED.fullmatch(text) and len(text) <= 15 and not (is_english and "." in text):
        yield from _amount(int(re.sub(r"\D", "", text)), language)
        return
    *whole, fraction = re.split(r"\D", text)
    is_decimal = len(whole) == 1 or _GROUPED.fullmatch(text[: -len(fraction) - 1])
    point = _point(language)
    firsts = [next(_numeral(part, language), "") for part in (["".join(whole)] if is_decimal else whole)]  # fmt: skip
    for last in [*_digits(fraction, language), *islice(_numeral(fraction, language), 1)]:
        yield f" {point} ".join([*firsts, last])
    yield " ".join([*firsts, next(_numeral(fraction, language), "")])
    if is_english and whole == ["0"]:
        yield f"point {_digits(fraction, language)[0]}"


def _point(language: str) -> str:
    """The word for the decimal mark."""
    with suppress(Exception):  # few of the rules for fractions are sound
        return " ".join(_engine(language).format_number("1.5").text.split()[1:-1])
    return ""


def _amount(number: int, language: str) -> list[str]:
    forms = _spelt(number, language)[:4]
    if language.startswith("en") and forms:
        forms.append(re.sub(r"(hundred|thousand(?!.*hundred)) (?!thousand|\w+illion)", r"\1 and ", forms[0]))  # fmt: skip
        forms.append(re.sub(r"^one (?=hundred|thousand|\w+illion)", "a ", forms[1]))
    return forms


def _digits(text: str, language: str) -> list[str]:
    names = [_spelt(int(digit), language)[:1] for digit in text]
    said = " ".join(name[0] for name in names) if all(names) else ""
    return [said, said.replace("zero", "oh")] if language.startswith("en") else [said]


def _two_digits(text: str, round_word: str) -> str:
    """The end of a year or of a time of day, in English."""
    return "oh " * (int(text) < 10) + _spelt(int(text), "en")[0] if int(text) else round_word


def _in_english(word: str) -> Iterator[str]:
    """Times, decades, prices, ranges and fractions."""
    if time := re.fullmatch(r"(\d\d?):(\d\d)", word):
        for round_word in ("o'clock", "", "hundred"):
            yield _spelt(int(time[1]), "en")[0] + " " + _two_digits(time[2], round_word)
    elif decade := re.fullmatch(r"'?(\d{1,3}0)'?s", word.lower()):
        said = next(_numeral(decade[1], "en"))
        yield said[:-1] + "ies" if said.endswith("y") else said + "s"
    elif price := re.fullmatch(r"([$€£])(\d{1,9})\.(\d\d)", word):
        whole, cents = (_spelt(int(part), "en")[0] for part in price.groups()[1:])
        unit = _SIGNS["en"][price[1]].split("|")[int(price[2]) == 1]
        small = "pence" if price[1] == "£" else "cents"
        if not int(price[3]):
            yield f"{whole} {unit}"
            return
        yield from (f"{whole} {unit} and {cents} {small}", f"{whole} {unit} {cents}")
        yield f"{whole} {_two_digits(price[3], '')}" if int(price[2]) else f"{cents} {small}"
    elif span := re.fullmatch(r"([1-9]\d{0,3})[-\u2013]([1-9]\d{0,3})", word):
        yield " to ".join(next(_numeral(end, "en")) for end in span.groups())
    elif word in _FRACTIONS:
        yield from _FRACTIONS[word].split("|")
    elif share := re.fullmatch(r"([1-9])/([3-9]|10)", word):
        part = _spelt(int(share[2]), "en", "ORDINAL")[0] + "s" * (share[1] != "1")
        yield f"{_spelt(int(share[1]), 'en')[0]} {part}"
