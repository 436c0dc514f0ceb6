"""Splitting the scripts that are written without spaces into a dictionary's words."""

import re
import unicodedata
from collections.abc import Callable

# Thai and Lao, Burmese, Khmer, the Japanese kana, and the Chinese characters.
UNSPACED = re.compile(
    "[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3005-\u3007\u3041-\u309f\u30a1-\u30fa\u30fc-\u30ff"
    "\u31f0-\u31ff\uff66-\uff9f\u3400-\u9fff\uf900-\ufaff\U00020000-\U000323af]"
)
# Thai and Lao vowels that are written before or after their consonant, as letters of their own.
_BINDS_NEXT = re.compile("[\u0e40-\u0e44\u0ec0-\u0ec4]")
_BINDS_PREVIOUS = re.compile("[\u0e30\u0e32\u0e33\u0e45\u0eb0\u0eb2\u0eb3]")
_MAX_WORD = 30  # characters; a run of Latin letters or of digits counts as one


def _may_cut(left: str, right: str) -> bool:
    if _BINDS_NEXT.match(left) or _BINDS_PREVIOUS.match(right):
        return False
    return bool(UNSPACED.search(left + right)) and unicodedata.category(right)[0] != "M"


def split_unspaced(text: str, find: Callable[[str], str | None]) -> list[tuple[str, bool]]:
    """The words of `text`, and whether `find` knows each.

    The split leaves the fewest characters unknown, then has the fewest words, then the most even
    ones. Unknown characters that follow each other are one word.
    """
    cuts = [0, *(i for i in range(1, len(text)) if _may_cut(text[i - 1], text[i])), len(text)]
    costs, steps = (
        [(0, 0, 0)],
        [(0, "")],
    )  # for each cut: the cut before, and the known word between
    for end in range(1, len(cuts)):
        options = []
        for start in range(max(end - _MAX_WORD, 0), end):
            word, length = find(text[cuts[start] : cuts[end]]), cuts[end] - cuts[start]
            if word or start == end - 1:
                unknown, words, squares = costs[start]
                cost = (unknown + (0 if word else length), words + 1, squares + length**2)
                options.append((cost, start, word or ""))
        cost, start, word = min(options)
        costs.append(cost)
        steps.append((start, word))
    backwards: list[tuple[str, bool]] = []
    end = len(cuts) - 1
    while end:
        start, word = steps[end]
        while not word and start and not steps[start][1]:
            start = steps[start][0]
        backwards.append((word or text[cuts[start] : cuts[end]], bool(word)))
        end = start
    return backwards[::-1]
