"""What a gap and a skip cost, for one speaker. All figures are in nats.

The constants were chosen on joined sentences of TIMIT and of learners, with spoilt transcripts.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kaldi_mel.loose.placement import GAP, Placement

SKIP = 3.0  # for each word that is skipped
IN_SENTENCE = 20.0  # for each end of a skip that lies within a sentence
BEST_PDF = 8.5  # a frame, by which the best pdf seldom beats the best context-independent state
_MARGIN = 2.5  # a frame; wrong words seldom beat a gap by this much
# Neighbouring frames repeat each other, so a probability must weigh this many times its logarithm.
_WEIGHT = 35.0
_FEWEST_WORDS = (
    7  # for each fault; cheaper faults would let any text pick its words from any speech
)
_PRIOR_FAULTS, _PRIOR_WORDS = 0.1, 20  # that a transcript is taken to have had before it is heard


@dataclass(frozen=True)
class Costs:
    filler: float = (
        4.5  # a frame of a gap scores this much under the best context-independent state
    )
    fault: float = 100.0  # to begin a gap, or to skip words
    one_word: float = math.inf  # to skip one word alone, where that is known to be frequent

    @property
    def wary_filler(self) -> float:
        return self.filler - _MARGIN / 2

    @property
    def evidence(self) -> float:
        """A word that is nearer than this to the best state, in each frame, counts as heard."""
        return self.filler - _MARGIN


def for_filler(filler: float) -> Costs:
    """The worse a model fits, the more its scores scatter, so faults must cost more too."""
    return Costs(filler, Costs.fault * filler / Costs.filler)


def usual_distance(found: Sequence[Placement], costs: Costs) -> float:
    """How far a frame of the words lies under the best state. `found` were placed with `costs`."""
    frames = sum(int((own.stop - own.start)[own.word != GAP].sum()) for own in found)
    lead = sum(float(own.lead.sum()) for own in found)
    return costs.evidence - lead / frames if frames else costs.evidence


def merit(found: Placement, costs: Costs) -> float:
    """The log-likelihood less the costs, up to a constant."""
    said = found.word[found.word != GAP]
    steps = np.diff(said, prepend=found.first.word - 1, append=found.last.word) - 1
    faults = len(found.word) - len(said) + np.count_nonzero(steps)
    return float(found.fit.sum() - costs.fault * faults - SKIP * steps.sum())


def with_fault_rate(costs: Costs, found: Sequence[Placement]) -> Costs:
    """Faults cost the less, the more of them the speaker's transcripts have shown.

    One fault is not counted, as it would only vouch for itself.
    """
    faults = max(sum(own.faults for own in found) - 1, 0) + _PRIOR_FAULTS
    words = sum(int((own.word != GAP).sum()) for own in found) + _PRIOR_WORDS
    weight = _WEIGHT * costs.filler / Costs.filler
    fault = weight * math.log(max(2 + words / faults, _FEWEST_WORDS))
    return replace(costs, fault=fault, one_word=fault - weight)
