"""`auto`'s means, estimated again for a model that has been shrunk.

Apart, Gaussians with a few frames each hardly move, and so neither does their average. What a
speaker's choice among them showed is lost too. So the unadapted model is shrunk, and adapted on the
pooled statistics. The profile holds enough of those, so that this needs no speech.
"""

from dataclasses import replace

import numpy as np

from kaldi_mel.adapt.auto.auto import UNSUPERVISED, speech_transform
from kaldi_mel.adapt.auto.field import Spreads, geometry, posterior
from kaldi_mel.model.arrays import sum_by
from kaldi_mel.model.clusters import Clusters
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.model.hierarchy import Hierarchy
from kaldi_mel.model.profile import Offsets, Profile, sparse_offsets
from kaldi_mel.model.stats import Stats


def readapted(
    hierarchy: Hierarchy, clusters: Clusters, small: Gmms, profile: Profile, whole: Gmms
) -> Clusters:
    """The clusters with the speaker's means, if the profile is `auto`'s.

    `small` is the unadapted model under the `clusters`, and `whole` is the profile's model.
    """
    if (evidence := profile.evidence()) is None:
        return clusters
    pdfs, labels = clusters.busiest, clusters.cluster_of
    gaussians = small.gaussians_of(pdfs)  # one for each cluster, in order
    counts = sum_by(labels, evidence.counts, len(gaussians))
    sums = sum_by(labels, evidence.sums(whole.means), len(gaussians))
    seen = np.flatnonzero(counts > 0)
    seen = seen[np.argsort(gaussians[seen])]
    moments = np.column_stack([sums, np.zeros_like(sums), counts])  # means need no squares
    stats, spreads = (
        Stats(gaussians[seen], moments[seen]),
        UNSUPERVISED if profile.unsupervised else Spreads(),
    )
    # The counts are in units of the frames that a Gaussian's own prior is worth.
    field = posterior(small, hierarchy, stats, spreads, spreads.frame / spreads.own)
    moved = Profile(
        transforms=speech_transform(hierarchy, field),
        pdf_offsets=Offsets(geometry(small, hierarchy, spreads).class_of_pdf, field.offsets),
        gaussian_offsets=sparse_offsets(len(small.weights), stats.gaussians, field.own),
    )
    return replace(clusters, means=moved.apply(small, hierarchy, pdfs).means)
