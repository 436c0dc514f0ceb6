"""A decoding's errors against the references."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from kaldi_mel.console import log
from kaldi_mel.corpus.data import Data
from kaldi_mel.formats.files import write_file
from kaldi_mel.formats.text import nfc
from kaldi_mel.formats.tsv import write_tsv
from kaldi_mel.lexicon.spelling import Vocabulary
from kaldi_mel.model.arrays import Ints
from kaldi_mel.run.model import Model
from kaldi_mel.search.wer import COUNTS, count_errors, wer_line

ERROR_COLUMNS = ("utterance", "speaker", *COUNTS, "skipped")


def score(
    data: Data,
    words: Iterable[str],
    hypotheses: Mapping[str, list[str]],
    skipped: Mapping[str, str],
    folder: Path,
) -> Ints | None:
    """Writes `wer` and `errors.tsv`, and returns each utterance's counts, if there are references.

    References are spelt as the graph's `words` are, so case and punctuation cost no errors.
    """
    vocabulary = Vocabulary(words)
    rows = [
        (
            u.key,
            speaker.name,
            count_errors(vocabulary.spell_reference(u.text), hypotheses[u.key]),
        )
        for speaker in data.speakers
        for u in speaker.utterances
        if u.text is not None
    ]
    if not rows:
        return None
    table = (
        dict(zip(ERROR_COLUMNS, (key, name, *counts, skipped.get(key)), strict=True))
        for key, name, counts in rows
    )
    write_tsv(folder / "errors.tsv", ERROR_COLUMNS, table)
    errors = np.array([counts for _, _, counts in rows])
    write_file(folder / "wer", wer_line(errors) + "\n")
    return errors


def warn_of_seen(data: Data, model: Model, of_priors: frozenset[str]) -> int:
    """Returns the number of scored utterances whose transcripts the model or a prior has seen."""
    scored, seen = 0, list[str]()
    for speaker in data.speakers:
        keys = [u.key for u in speaker.utterances if u.text is not None]
        known = model.seen_of(speaker.name)
        scored, seen = (
            scored + len(keys),
            seen + [key for key in keys if nfc(key) in known or nfc(key) in of_priors],
        )
    if seen:
        log.warning(
            "%d of the %d scored utterances, such as %s, are ones whose transcripts were adapted on.\n"
            "The error rate says nothing about new speech. Score a held-out set.",
            len(seen),
            scored,
            seen[0],
        )
    return len(seen)
