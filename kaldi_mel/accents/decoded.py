"""`train-prior --graph`: the labels of the last decoding pass, in the place of alignments."""

import tempfile
import weakref
from typing import Any

import numpy as np

from kaldi_mel.corpus.alignments import Alignments
from kaldi_mel.decoding.passes import Pass
from kaldi_mel.errors import UnusableUtteranceError
from kaldi_mel.model.arrays import Ints


class DecodedLabels(Alignments):
    """Each utterance's pdfs. They wait in a temporary file, so memory stays flat."""

    def __init__(self, last: Pass) -> None:
        self._last = Pass(last.folder, last.jobs, {})
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._places: dict[str, int] = {}
        self._skipped: dict[str, str] = {}
        for labels in (one for job in range(last.jobs) for one in last.labels(job + 1)):
            self._skipped |= labels.skipped
            for key, pdfs in labels.pdfs.items():
                self._places[key] = self._file.tell()
                self._file.write(pdfs.astype(np.int32).tobytes())

    def __reduce__(self) -> tuple[Any, ...]:
        return DecodedLabels, (self._last,)

    def check_length(self, key: str, frames: int) -> None:  # noqa: ARG002
        if key not in self._places:
            raise UnusableUtteranceError(self._skipped[key])

    def pdfs(self, key: str, frames: int) -> Ints:
        self.check_length(key, frames)
        self._file.seek(self._places[key])
        return np.frombuffer(self._file.read(4 * frames), dtype=np.int32)
