"""What several speakers of one accent have in common."""

from dataclasses import dataclass

from kaldi_mel.model.arrays import Floats, Ints
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.model.tree import Tree


@dataclass(frozen=True, eq=False)
class BiasDistribution:
    """Gaussians over mismatch biases. Both arrays have shape (phones or nodes, dim)."""

    mean: Floats
    variance: Floats


@dataclass(frozen=True, eq=False)
class TreeProcess:
    """x(node) = gain x(parent) + noise, each dimension on its own (Kannan and Khudanpur 1999)."""

    tree: Tree  # its leaves are the bias classes
    class_of_pdf: Ints
    tied: Ints  # nodes with the same number share their gain and noise
    mean: Floats  # (classes, dim), the bias around which the process moves
    gain: Floats  # (nodes, dim), zero at the root
    noise: Floats  # (nodes, dim), variances


@dataclass(frozen=True, eq=False)
class ScoreModel:
    """A linear map from a speaker's measures of proficiency to a rating."""

    slopes: Floats
    intercept: float
    lowest: float  # of the speakers' mean ratings; no score lies outside their range
    highest: float
    speakers: int
    error: float  # root mean square, on speakers left out in turn


@dataclass(frozen=True, eq=False)
class RatingModel:
    """A logistic map from a word's or an utterance's features to a rating."""

    typical: Floats  # (phones, measures), the means that a phone's measures are taken against
    slopes: Floats  # (features,), in logits
    intercept: float
    offsets: dict[str, float]  # in logits, for each word that was rated
    lowest: float  # of the ratings; the curve runs between these two
    highest: float
    examples: int
    correlation: float  # with the ratings, on speakers held out


@dataclass(frozen=True, eq=False)
class PhoneRatingModel:
    rating: RatingModel
    directions: Floats  # (phones, 3 dim + 1): a linear map from a phone's thirds to its rating
    spread: Floats | None = None  # (2, features) of `regression_inputs`; None: it takes them raw


@dataclass(frozen=True)
class Change:
    """What an accent may say for a phone. Stress does not count in `expected` and `said`."""

    expected: str
    said: tuple[str, ...]  # none, one, or the expected phone and one that is added
    context: int  # a `Context` of lexicon/variants/classes.py
    probability: float
    gain: float  # in a decoder's score for each occurrence of the phone, if the lexicon allows it
    total: int  # the occurrences of the phone in that context that it was estimated from
    within: tuple[str, ...] = ()  # the one pronunciation, with stress, that it is for; or any
    place: int = 0  # of the phone in that


@dataclass(frozen=True, eq=False)
class Prior:
    model: str  # the fingerprint of the source model
    hierarchy: str  # the shape of its hierarchy
    accent: str
    speakers: int
    frames: int
    biases: BiasDistribution  # by phone, within a speaker: the hyper-parameters of P-MEL
    signature: BiasDistribution  # by phone, over all speakers: the accent detector's model
    process: TreeProcess
    monophones: Gmms  # one Gaussian for each state of the hierarchy
    gmms: Gmms  # the source model, moved to the accent
    score: ScoreModel | None = None  # if the data had ratings
    warped_gmms: Gmms | None = None  # as `gmms`, but of speakers whose voices were warped alike
    word_score: RatingModel | None = None  # if the data had ratings of words
    utterance_score: RatingModel | None = None  # if it had ratings of utterances
    phone_score: PhoneRatingModel | None = None  # if it had ratings of phones
    changes: tuple[Change, ...] = ()  # the variants that suit `gmms`
    occupancy: Floats | None = None  # (pdfs,), the accent's frames; older priors have none
