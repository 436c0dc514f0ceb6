"""`train-prior --graph`: the labels of the last decoding pass, in the place of alignments."""

from dataclasses import replace
from typing import Any

import numpy as np

from kaldi_mel.corpus.alignments import Alignments
from kaldi_mel.corpus.spool import Spool
from kaldi_mel.decoding.passes import Pass
from kaldi_mel.errors import Reason, UnusableUtteranceError
from kaldi_mel.model.arrays import Ints


class DecodedLabels(Alignments):
    """Each utterance's pdfs. They wait in a temporary file, so memory stays flat."""

    def __init__(self, last: Pass) -> None:
        self._last = replace(last, pools={})
        self._spool = Spool()
        self._places: dict[str, int] = {}
        self._skipped: dict[str, Reason] = {}
        for labels in (one for job in range(last.jobs) for one in last.labels(job + 1)):
            self._skipped |= labels.skipped
            for key, pdfs in labels.pdfs.items():
                self._places[key] = self._spool.add(pdfs.astype(np.int32))

    def __reduce__(self) -> tuple[Any, ...]:
        return DecodedLabels, (self._last,)

    def check_length(self, key: str, frames: int) -> None:  # noqa: ARG002
        if key not in self._places:
            raise UnusableUtteranceError(self._skipped[key], self._skipped[key].fault)

    def pdfs(self, key: str, frames: int) -> Ints:
        self.check_length(key, frames)
        return self._spool.get(self._places[key])
