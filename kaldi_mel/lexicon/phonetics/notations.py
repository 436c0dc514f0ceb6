# ruff: noqa: RUF001
"""ARPAbet and X-SAMPA, said in IPA."""

import csv
import re
from collections.abc import Collection
from enum import Enum
from functools import cache

from kaldi_mel.lexicon.names import package_file

# With TIMIT's additions. A vowel without stress has a row of its own if it sounds different.
_ARPABET = dict(
    pair.split(":")
    for pair in """
    AA:ɑ AE:æ AH:ʌ AH0:ə AO:ɔ AW:aʊ AY:aɪ EH:ɛ ER:ɝ ER0:ɚ EY:eɪ IH:ɪ IY:i OW:oʊ OY:ɔɪ UH:ʊ UW:u
    B:b CH:tʃ D:d DH:ð F:f G:ɡ HH:h JH:dʒ K:k L:l M:m N:n NG:ŋ P:p R:ɹ S:s SH:ʃ T:t TH:θ V:v W:w Y:j
    Z:z ZH:ʒ AX:ə AXR:ɚ IX:ɨ UX:ʉ DX:ɾ EL:l\u0329 EM:m\u0329 EN:n\u0329 ENG:ŋ\u0329 NX:n HV:ɦ Q:ʔ WH:ʍ
    """.split()  # noqa: SIM905
)
# What panphon's table of X-SAMPA lacks or has wrong.
_XSAMPA = {'"': "ˈ", '_"': "\u0308", "=\\": "ǂ", "v\\": "ʋ", "I\\": "ɨ", "U\\": "ʉ", "x\\": "ɧ",
           "_j": "ʲ", "_~": "\u0303", "_=": "\u0329", "_": "", "`": "˞", "-": ""}  # fmt: skip


class Notation(Enum):
    IPA = "IPA"
    XSAMPA = "X-SAMPA"
    ARPABET = "ARPAbet"


def notation_of(phones: Collection[str]) -> Notation:
    """Small ASCII letters mean the same in X-SAMPA as in IPA."""
    arpabet = [name for name in map(without_stress, phones) if name in _ARPABET]
    if any(len(name) > 1 for name in arpabet) and len(arpabet) >= 0.9 * len(phones):
        return Notation.ARPABET
    is_ascii = sum(map(str.isascii, phones)) >= 0.95 * len(phones)
    if is_ascii and not all(re.fullmatch(r"[a-z]+:?\d*", phone) for phone in phones):
        return Notation.XSAMPA
    return Notation.IPA


def without_stress(arpabet: str) -> str:
    return arpabet.upper().rstrip("012")


def in_ipa(phone: str, notation: Notation) -> str:
    """Empty if the notation has no such phone."""
    if notation is Notation.ARPABET:
        return _ARPABET.get(phone.upper()) or _ARPABET.get(without_stress(phone), "")
    if notation is Notation.XSAMPA:
        table, pattern = _xsampa()
        return pattern.sub(lambda match: table.get(match[0], ""), phone)
    return phone


@cache
def _xsampa() -> tuple[dict[str, str], re.Pattern[str]]:
    text = package_file("panphon", "data", "ipa-xsampa.csv").read_text("utf-8")
    table = {row["X-SAMPA"]: row["IPA"] for row in csv.DictReader(text.splitlines())} | _XSAMPA
    symbols = map(re.escape, sorted(table, key=len, reverse=True))
    return table, re.compile("|".join([r"_\d+", *symbols]))  # _1 is a tone
