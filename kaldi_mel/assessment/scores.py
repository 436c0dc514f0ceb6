"""The scores of one speaker's words and utterances, and the files that hold them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kaldi_mel.assess.words import utterance_scores, word_scores
from kaldi_mel.formats.files import write_file
from kaldi_mel.formats.tsv import write_tsv
from kaldi_mel.model.prior import RatingModel
from kaldi_mel.speaker.words import PlacedWords

SCORE_FILES = ("utt2score", "utt2word_scores", "utterances.tsv", "words.tsv")
NOTHING_TO_JUDGE = "none of its words is in the lexicon"


@dataclass(frozen=True)
class UtteranceScore:
    """An utterance's score, and one for each word between its transcript's spaces."""

    score: float
    words: tuple[str, ...]
    word_scores: tuple[float, ...]
    judged: tuple[bool, ...]  # punctuation and unknown words are not, and get the others' mean
    guessed: tuple[bool, ...] = ()  # whether the pronunciation that judged a word was a guess


def score_utterances(
    placed: PlacedWords, word_model: RatingModel | None, utterance_model: RatingModel | None
) -> tuple[dict[str, UtteranceScore], dict[str, str]]:
    """The scores, and the reason for each utterance that has none. Both are by key."""
    if (words := placed.words) is None:
        return {}, dict(placed.skipped)
    by_word = word_scores(words, word_model)
    by_utterance = utterance_scores(words, utterance_model, by_word)
    bounds = np.searchsorted(words.utterance, np.arange(len(placed.utterances) + 1))
    scores, skipped = {}, dict[str, str](placed.skipped)
    for index, utterance in enumerate(placed.utterances):
        own = slice(bounds[index], bounds[index + 1])
        if words.judged[own].any():
            scores[utterance.key] = UtteranceScore(
                float(by_utterance[index]),
                tuple((utterance.text or "").split()),
                tuple(by_word[own].tolist()),
                tuple(words.judged[own].tolist()),
                placed.guessed[index],
            )
        else:
            skipped[utterance.key] = NOTHING_TO_JUDGE
    return scores, skipped


def write_scores(folder: Path, speakers: Iterable[tuple[str, dict[str, UtteranceScore]]]) -> None:
    """Kaldi's tables are sorted by key, and `utterances.tsv` has the lowest score first."""
    found = sorted(
        ((key, name, score) for name, scores in speakers for key, score in scores.items()),
        key=lambda row: row[0],
    )
    write_file(folder / "utt2score", "".join(_line(key, [s.score]) for key, _, s in found))
    write_file(folder / "utt2word_scores", "".join(_line(k, s.word_scores) for k, _, s in found))
    rows = (
        {"utterance": key, "speaker": name, "score": score.score, "text": " ".join(score.words)}
        for key, name, score in sorted(found, key=lambda row: row[2].score)
    )
    write_tsv(folder / "utterances.tsv", ("utterance", "speaker", "score", "text"), rows)
    columns = ("utterance", "speaker", "word", "score", "judged", "guessed")
    write_tsv(folder / "words.tsv", columns, (row for one in found for row in _word_rows(*one)))


def _line(key: str, scores: Sequence[float]) -> str:
    return " ".join([key, *(f"{score:.3f}" for score in scores)]) + "\n"


def _word_rows(key: str, speaker: str, found: UtteranceScore) -> Iterator[dict[str, object]]:
    columns = (found.words, found.word_scores, found.judged, found.guessed)
    for word, score, judged, guessed in zip(*columns, strict=True):
        yield {
            "utterance": key,
            "speaker": speaker,
            "word": word,
            "score": score,
            "judged": int(judged),
            "guessed": int(guessed),
        }
