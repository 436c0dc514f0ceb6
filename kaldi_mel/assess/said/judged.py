"""Each expected phone of a speaker: what was said for it, and the measures that score it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from kaldi_mel.assess.goodness import FRAME_MEASURES
from kaldi_mel.assess.said.edits import (
    FrameScores,
    Piece,
    best_outcomes,
    change_costs,
    outcome_gains,
    pieces,
)
from kaldi_mel.assess.said.inventory import DROPPED, KEPT, Inventory
from kaldi_mel.assess.said.rescoring import NO_WORD
from kaldi_mel.model.arrays import Floats, Ints
from kaldi_mel.model.hierarchy import Hierarchy

_ACOUSTIC_SCALE = 0.1  # on a phone's log-likelihoods, as in Kaldi's alignment
_FRAME_SCALE = 0.3  # on one frame's
_MOST_GAIN = 300.0  # nats either way, so that an impossible outcome is only a very bad one
_LOG_FLOOR = -40  # keeps slow denormal numbers out


MEASURES = ("log_posterior", "log_rank", "best_rival", "median_rival", "dropping", "adding",
            "best_rival_a_frame", "frame_posterior", "frame_log_posterior", "frame_ratio",
            "log_frames", "pause_before", "pause_after", *FRAME_MEASURES)  # fmt: skip


@dataclass(frozen=True, eq=False)
class JudgedPhones:
    """The expected phones of speech, in order of time. Shapes are (phones,) unless stated."""

    phone: Ints  # in the inventory
    group: Ints  # the same among the hierarchy's phones, which stored models count by
    word: Ints  # the place in the transcript of what stands between spaces
    context: Ints
    aligned: Ints  # (phones, 2), the first frame and the end in the forced alignment
    outcome: Ints
    said: Ints  # (phones said, 2), the frames of each phone that the outcomes hold
    measures: Floats  # (phones, measures), the `MEASURES`
    thirds: Floats  # (phones, 3 dim), the mean frame of each third of the phone


@dataclass(frozen=True, eq=False)
class JudgedUtterance:
    key: str
    words: tuple[str, ...]  # what stands between the transcript's spaces
    spelled: tuple[str, ...]  # the same as the lexicon spells it, in lower case
    guessed: tuple[bool, ...]  # whether each one's pronunciation is a guess
    phones: JudgedPhones


@dataclass(frozen=True, eq=False)
class JudgedSpeaker:
    utterances: list[JudgedUtterance]
    log_jacobian: float  # of the transform that normalised the voice


def judge_phones(
    inventory: Inventory,
    hierarchy: Hierarchy,
    scores: FrameScores,
    frames: Floats,
    ids: Ints,
    begun: Ints,
    places: Ints,
    goodness: Floats,
) -> JudgedPhones | None:
    """One utterance's, or None if it holds no speech.

    `frames` has shape (frames, dim). `ids` and `begun`, shape (frames,), are the alignment's
    transition ids and words of the lexicon. `places` has each such word's place in the transcript.
    `goodness`, shape (frames, 3), has the `frame_measures` of the voice before it was normalised.
    """
    pdfs, parts = inventory.transitions.table.pdf[ids], []
    for piece in pieces(inventory.string(ids, begun), scores):
        string, spoken = piece.string, piece.spoken
        gains = outcome_gains(inventory, piece.log_likelihoods, string, spoken)
        aligned = piece.frames[np.column_stack([string.edges[spoken], string.edges[spoken + 1]])]
        lengths = np.diff(aligned)[:, 0]
        measures = [
            *_gain_measures(inventory, gains, change_costs(inventory, piece), lengths),
            *_frame_measures(hierarchy, piece, pdfs[piece.frames[:-1]]),
            np.log(lengths),
            *_pauses(piece),
            *_means(goodness, aligned[:, 0], aligned[:, 1]).T,
        ]
        parts.append(
            JudgedPhones(
                string.phones[spoken],
                hierarchy.phone_of_pdf[pdfs[aligned[:, 0]]],
                places[string.words[spoken]],
                inventory.contexts(string.phones[spoken], string.words[spoken]),
                aligned,
                *best_outcomes(inventory, piece, gains),
                np.column_stack(measures).astype(np.float32),
                _thirds(frames, aligned),
            )
        )
    return _joined(parts) if parts else None


def _joined(parts: Sequence[JudgedPhones]) -> JudgedPhones:
    columns = ([getattr(part, field.name) for part in parts] for field in fields(JudgedPhones))
    return JudgedPhones(*map(np.concatenate, columns))


def _thirds(frames: Floats, spans: Ints) -> Floats:
    """From `frames`, (frames, dim), and `spans`, (phones, 2), to shape (phones, 3 dim)."""
    edges = spans[:, :1] + np.diff(spans) * np.arange(4) // 3
    means = _means(frames, edges[:, :-1], np.maximum(edges[:, 1:], edges[:, :-1] + 1))
    return np.array(means.reshape(len(spans), -1), dtype=np.float32)


def _means(values: Floats, starts: Ints, ends: Ints) -> Floats:
    """Of the rows of `values`, (frames, columns), in spans of any shape. Adds an axis of columns."""
    first = starts.min()
    sums = np.pad(values[first : ends.max()], ((1, 0), (0, 0))).cumsum(axis=0, dtype=float)
    means: Floats = (sums[ends - first] - sums[starts - first]) / (ends - starts)[..., None]
    return means


def _gain_measures(
    inventory: Inventory, gains: Floats, costs: Floats, lengths: Ints
) -> list[Floats]:
    """From `gains` and `costs`, shape (phones, outcomes), to measures of shape (phones,)."""
    net = _ACOUSTIC_SCALE * (gains - costs)
    posterior = net[:, KEPT] - np.logaddexp.reduce(net, axis=1)
    gains = np.clip(gains, -_MOST_GAIN, _MOST_GAIN)
    rivals = gains[:, inventory.replaced]
    return [
        posterior,
        np.log1p((rivals > 0).sum(axis=1)),
        *(
            np.arcsinh(_ACOUSTIC_SCALE * gain)
            for gain in (
                rivals.max(axis=1),
                np.median(rivals, axis=1),
                gains[:, DROPPED],
                gains[:, inventory.added].max(axis=1),
            )
        ),
        np.arcsinh(rivals.max(axis=1) / lengths),
    ]


def _frame_measures(hierarchy: Hierarchy, piece: Piece, pdfs: Ints) -> list[Floats]:
    """Means over each spoken phone's frames, whose aligned `pdfs` have shape (frames,).

    They are the phone's posterior among all pdfs, its logarithm, and the aligned pdf's
    log-likelihood less the best one's.
    """
    scores, frames = piece.log_likelihoods, np.arange(len(pdfs))
    weights = np.zeros((len(hierarchy.phones), len(scores)), dtype=np.float32)
    weights[hierarchy.phone_of_pdf, np.arange(len(scores))] = hierarchy.occupancy + 1
    by_phone = weights @ np.exp(np.maximum(_FRAME_SCALE * scores, _LOG_FLOOR))
    posterior = by_phone[hierarchy.phone_of_pdf[pdfs], frames] / by_phone.sum(axis=0)
    edges = piece.string.edges
    return [
        (np.add.reduceat(values, edges[:-1]) / np.diff(edges))[piece.spoken]
        for values in (posterior, np.log(posterior + 1e-4), np.maximum(scores[pdfs, frames], -50))
    ]


def _pauses(piece: Piece) -> list[Floats]:
    """The logarithm of the pause before and after each spoken phone, but for those at the ends."""
    lengths = np.diff(piece.frames[piece.string.edges]) * (piece.string.words == NO_WORD)
    lengths[[0, -1]] = 0
    return [np.log1p(np.roll(lengths, shift)[piece.spoken] / 10) for shift in (1, -1)]
