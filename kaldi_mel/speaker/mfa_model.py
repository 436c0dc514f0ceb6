"""An adapted model as a zip that the Montreal Forced Aligner loads."""

import logging
from dataclasses import replace

import numpy as np

from kaldi_mel.formats.bundle import zip_bytes
from kaldi_mel.formats.mdl import model_bytes
from kaldi_mel.model.arrays import Floats
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.speaker.loop import Adapted
from kaldi_mel.speaker.mfa_layout import lda_bytes, mfa_files
from kaldi_mel.speaker.models import adapted_models, source_files
from kaldi_mel.system.system import System

# What an output directory keeps beside its source model.
_OURS = (".npz", "adapted_on.txt", "trans.ark", "trans.1", "num_jobs")
_log = logging.getLogger(__name__)


def mfa_zip(system: System, adapted: Adapted, name: str) -> bytes:
    """An MFA source keeps its own files, with its one or two models replaced."""
    files = (source_files(system) if system.mfa else mfa_files(system)) | adapted_models(
        system, adapted
    )
    # MFA finds a SAT model's own transform, but has no place for that of the first pass.
    first = adapted.independent or adapted
    if (transform := first.profile.feature_transform) is not None:
        if "lda.mat" in files and not system.is_sat:
            matrix = transform[:, :-1] @ system.features.matrix
            matrix[:, -1] += transform[:, -1]
            files["lda.mat"] = lda_bytes(system.features, matrix)
        elif adapted.independent or not system.is_sat:
            gmms = _before_transform(first.source.adapted(first.profile), transform)
            file = "final.alimdl" if system.is_sat else "final.mdl"
            files[file] = model_bytes(replace(system.model, gmms=gmms))
            _log.warning(
                "MFA has no place for the speaker's feature transform, so it is folded into the "
                "Gaussians of %s. They stay diagonal, which loses part of the fit.\n"
                "For an exact export, adapt with --feature-transform false.",
                file,
            )
    kept = {file: content for file, content in files.items() if not file.endswith(_OURS)}
    return zip_bytes({f"{name}/{file}": content for file, content in kept.items()}, compress=True)


def _before_transform(gmms: Gmms, transform: Floats) -> Gmms:
    """The nearest diagonal mixtures of x, given those of A x + b. `transform` is (dim, dim + 1)."""
    inverse = np.linalg.inv(transform[:, :-1].astype(np.float64))
    means = (gmms.means - transform[:, -1]) @ inverse.T
    return replace(gmms, means=means, precisions=1 / ((1 / gmms.precisions) @ (inverse**2).T))
