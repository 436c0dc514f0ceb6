"""A small system with LDA and speaker-adaptive training (SAT), made from the quickstart's model.

Its `final.alimdl` is that model, behind an "LDA" that shuffles and scales the deltas. Its
`final.mdl` has the same Gaussians in another space, so every speaker's right fMLLR is known.
"""

import shutil
from dataclasses import replace

import numpy as np

from kaldi_mel.features.pipeline import delta_matrix
from kaldi_mel.formats.matrix import matrix_bytes
from kaldi_mel.formats.mdl import model_bytes
from tests.builders import model_at
from tests.paths import MODEL

_RANDOM = np.random.default_rng(0)
_ORDER, _SCALES = _RANDOM.permutation(39), _RANDOM.uniform(0.95, 1.05, 39)
_OFFSETS = _RANDOM.choice([-0.3, 0.3], 39)  # in standard deviations
PLANTED = np.column_stack([np.diag(_SCALES), _OFFSETS])


def write_sat_system(path):
    model = model_at(MODEL / "final.mdl")
    gmms = model.gmms
    spread = np.sqrt((1 / gmms.precisions).mean(axis=0))
    lda = (delta_matrix(13, 2, 2)[:, :-1] / spread[:, None])[_ORDER]
    means, precisions = (gmms.means / spread)[:, _ORDER], (gmms.precisions * spread**2)[:, _ORDER]
    shutil.copytree(MODEL, path, ignore=shutil.ignore_patterns("README.md"))
    for name, own in {
        "final.alimdl": replace(gmms, means=means, precisions=precisions),
        "final.mdl": replace(
            gmms, means=means * _SCALES + _OFFSETS, precisions=precisions / _SCALES**2
        ),
    }.items():
        (path / name).write_bytes(model_bytes(replace(model, gmms=own)))
    (path / "final.mat").write_bytes(b"\0B" + matrix_bytes(lda))
    (path / "splice_opts").write_text("--left-context=4 --right-context=4\n")
    return path
