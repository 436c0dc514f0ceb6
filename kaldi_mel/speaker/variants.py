"""An accent's pronunciation variants: one speaker's evidence for them, and aligning with them."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from kaldi_mel.adapt.speech import Source
from kaldi_mel.assess.said.edits import outcome_gains, pieces
from kaldi_mel.assess.said.inventory import Inventory
from kaldi_mel.lexicon.variants.learned import with_changes
from kaldi_mel.model.prior import Prior
from kaldi_mel.speaker.labelling import Labels
from kaldi_mel.speaker.phones import alignments, frame_scores
from kaldi_mel.speaker.searches import Transcripts
from kaldi_mel.train.changes import Evidence, evidence_of


@lru_cache(maxsize=8)
def with_variants(search: Transcripts, prior: Prior | None) -> Transcripts:
    """With the variants that suit the accent's model."""
    if not (prior and prior.changes):
        return search
    return Transcripts(search.system, with_changes(search.lang, prior.changes), search.options)


def speaker_evidence(
    labels: Labels, search: Transcripts, source: Source, inventory: Inventory
) -> Iterator[Evidence]:
    """Under the source's mixtures. A word whose pronunciation is a guess says nothing."""
    guessed = search.lang.for_speaker(labels.speaker.name).guessed
    for utterance, found in alignments(labels, search, source):
        scores = frame_scores(source, utterance, labels.space.frames(utterance))
        is_listed = np.array([word not in guessed for word in found.words])
        for piece in pieces(inventory.string(found.ids, found.word), scores):
            phones, words = piece.string.phones[piece.spoken], piece.string.words[piece.spoken]
            wanted = is_listed[words]
            yield evidence_of(
                phones[wanted],
                inventory.contexts(phones, words)[wanted],
                outcome_gains(inventory, piece.log_likelihoods, piece.string, piece.spoken[wanted]),
            )
