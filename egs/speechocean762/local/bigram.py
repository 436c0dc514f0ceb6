"""A bigram language model that has seen no test sentence."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

Sentence = Sequence[str]
_DISCOUNT = 0.75


def held_out_bigram(
    training: Iterable[Sentence], test: Iterable[Sentence], vocabulary: Iterable[str]
) -> str:
    """ARPA text, by absolute discounting over an add-one unigram.

    Each distinct training sentence counts once, unless it is also a test sentence. Words outside
    the vocabulary are not counted.
    """
    words = sorted({*vocabulary, "</s>"})
    known = {"<s>", *words}
    follows: dict[str, Counter[str]] = defaultdict(Counter)
    counts = Counter(words)
    for sentence in sorted(set(map(tuple, training)) - set(map(tuple, test))):
        for first, second in zip(("<s>", *sentence), (*sentence, "</s>"), strict=True):
            if second in known:
                counts[second] += 1
                if first in known:
                    follows[first][second] += 1
    total = counts.total()
    unigrams, bigrams = [], []
    for first in ["<s>", *words]:
        seen = follows[first]
        mass = seen.total()
        back_off = _DISCOUNT * len(seen) / mass if seen else 1
        own = math.log10(counts[first] / total) if counts[first] else -99
        unigrams.append(f"{own:.6f}\t{first}" + f"\t{math.log10(back_off):.6f}" * (first != "</s>"))
        for second, count in sorted(seen.items()):
            probability = (count - _DISCOUNT) / mass + back_off * counts[second] / total
            bigrams.append(f"{math.log10(probability):.6f}\t{first} {second}")
    lines = ["\\data\\", f"ngram 1={len(unigrams)}", f"ngram 2={len(bigrams)}"]
    lines += ["", "\\1-grams:", *unigrams, "", "\\2-grams:", *bigrams, "", "\\end\\", ""]
    return "\n".join(lines)
