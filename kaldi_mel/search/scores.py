"""What a search reads: log-likelihoods that are computed only where it asks for them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from kaldi_mel.model.arrays import Bools, Floats
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.model.scoring import Scorer
from kaldi_mel.model.transitions import AcousticModel

# No model was trained on digital silence, so its scores there mean nothing. Speech loses this much
# a frame: a tenth of a second becomes a pause, but a dropout inside a word does not.
_MUTED_SPEECH = -50.0


@dataclass(frozen=True, eq=False)
class Run:
    """Consecutive frames, and the model that scores them.

    Its columns are the model's pdfs, and then those of `extra`.
    """

    gmms: Gmms
    frames: Floats  # (frames, dim)
    muted: Bools | None = None  # (frames,), digital silence, where only silence's pdfs fit
    extra: Floats | None = None  # (frames, columns), log-likelihoods that are already computed
    offsets: Floats | None = None  # (pdfs,), added to each log-likelihood

    def __len__(self) -> int:
        return len(self.frames)

    def __getitem__(self, frames: slice) -> "Run":
        muted = None if self.muted is None else self.muted[frames]
        extra = None if self.extra is None else self.extra[frames]
        return replace(self, frames=self.frames[frames], muted=muted, extra=extra)

    def matrix(self, silent: Bools | None = None) -> Floats:
        """Every pdf's score, shape (frames, pdfs). Frames are muted given `silent`, by pdf."""
        scores = Scorer(self.gmms)(self.frames)
        if self.offsets is not None:
            scores += self.offsets
        if self.muted is not None and silent is not None:
            scores[self.muted] = muted_scores(silent)
        return scores


Scores = Iterable[Run]  # of one utterance, in order


def muted_scores(silent: Bools) -> Floats:
    """Each pdf's score in digital silence, from whether it is silence's. Shape (pdfs,)."""
    return np.where(silent, np.float32(0), np.float32(_MUTED_SPEECH))


def silent_pdfs(model: AcousticModel, silence: Iterable[int]) -> Bools:
    """Whether any of these phones has each pdf. Shape (pdfs,)."""
    tuples, silent = model.transitions.tuples, np.zeros(model.gmms.num_pdfs, dtype=bool)
    silent[tuples[np.isin(tuples[:, 0], list(silence)), 2:]] = True
    return silent
