"""From best paths to phones with times and goodness, for one speaker in memory."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kaldi_mel.boundaries.confidence import Goodness, phone_goodness
from kaldi_mel.boundaries.conventions import Conventions, corrected_times
from kaldi_mel.boundaries.cues import Candidates, candidates
from kaldi_mel.boundaries.path import AlignedSpeech, joined
from kaldi_mel.boundaries.phone_set import phone_set
from kaldi_mel.boundaries.refine import boundary_posteriors, medians
from kaldi_mel.boundaries.spectrum import cepstral_matrix, edge_delay, log_change
from kaldi_mel.corpus.speakers import Utterance
from kaldi_mel.lexicon import Lang
from kaldi_mel.model.arrays import Bools, Floats, Ints, offsets_of
from kaldi_mel.model.gmm import Gmms, expand_frames, single_gaussians
from kaldi_mel.model.stats import aligned_log_likelihoods
from kaldi_mel.search.align import Alignment
from kaldi_mel.system.system import System

UNTRANSCRIBED = "[untranscribed]"  # the label of a gap in the transcript
_BATCH_FRAMES = 6000  # short utterances are worked on together, up to about this length
_NO_CHANGE = -8.0  # the log spectral change within digital silence; far below any of speech


@dataclass(frozen=True, eq=False)
class AlignedUtterance:
    """An utterance, or one of its pieces."""

    utterance: Utterance
    alignment: Alignment
    frames: Floats  # (frames, dim), as they were aligned
    raw: Floats  # (frames, columns), before CMVN
    pauses: Bools | None = None  # (frames,), digital silence, into which no boundary may move
    unadapted: Floats | None = None  # (frames, dim), as the model saw them before it was adapted


@dataclass(frozen=True, eq=False)
class Timed:
    """An aligned utterance, phone by phone. Pauses count as phones."""

    utterance: Utterance
    ids: Ints  # (frames,), transition ids
    phones: Ints  # (phones,), into the phone set's names
    pause: Bools  # (phones,)
    word: Ints  # (phones,), into `words`, or -1
    words: list[str]  # one that the lexicon pronounces as a pause has no phones
    frame_edges: Floats  # (phones + 1,), seconds, by Kaldi's frames
    edges: Floats  # (phones + 1,), seconds, as the TextGrids have them
    goodness: Goodness
    candidates: Candidates | None  # if asked for


def joined_pieces(utterance: Utterance, pieces: Sequence[Timed], shift: float) -> Timed:
    """The whole utterance. Where two pauses meet they become one. `shift` is a frame's seconds."""
    if len(pieces) == 1:
        return replace(pieces[0], utterance=utterance)
    starts = offsets_of(np.array([len(piece.ids) for piece in pieces]))[:-1] * shift
    before = offsets_of(np.array([len(piece.words) for piece in pieces]))[:-1]
    pause = np.concatenate([piece.pause for piece in pieces])
    kept = np.append(True, ~(pause[1:] & pause[:-1]))

    def of_phones(parts: Iterable[NDArray[Any]]) -> NDArray[Any]:
        whole: NDArray[Any] = np.concatenate(list(parts))[kept]
        return whole

    def edges(parts: Sequence[Floats]) -> Floats:
        inner = of_phones(own[:-1] + start for own, start in zip(parts, starts, strict=True))
        return np.append(inner, parts[-1][-1] + starts[-1])

    return Timed(
        utterance,
        np.concatenate([piece.ids for piece in pieces]),
        of_phones(piece.phones for piece in pieces),
        pause[kept],
        of_phones(
            np.where(p.word < 0, -1, p.word + n) for p, n in zip(pieces, before, strict=True)
        ),
        [word for piece in pieces for word in piece.words],
        edges([piece.frame_edges for piece in pieces]),
        edges([piece.edges for piece in pieces]),
        Goodness(
            of_phones(piece.goodness.mean for piece in pieces),
            of_phones(piece.goodness.frames for piece in pieces),
        ),
        None,
    )


class Refinement:
    """With `refine`, boundaries leave the frame edges, and follow any `conventions`."""

    def __init__(
        self, system: System, lang: Lang, *, refine: bool, conventions: Conventions | None = None
    ) -> None:
        self._transitions, self._silence = system.model.transitions, lang.optional_silence
        spec, self.refines = system.features, refine
        self._to_cepstra = cepstral_matrix(spec.front_end, spec.raw_dim)
        self.frame_seconds = spec.frame_seconds
        self.delay = edge_delay(spec.front_end.mel, spec.frame_seconds)
        self.phone_set = phone_set(self._transitions, lang.phone_names, system.occupancy)
        of_silence = self._transitions.tuples[:, 0] == self._silence
        self._silence_name = self.phone_set.name_of_tuple[of_silence.argmax()]
        self._weights = conventions.weights_for(self.phone_set.names) if conventions else None
        self._reduced: tuple[tuple[Gmms, Gmms | None], Gmms, Gmms] | None = None

    def __call__(
        self,
        aligned: Iterable[AlignedUtterance],
        gmms: Gmms,
        unadapted: Gmms | None = None,
        *,
        keep_candidates: bool = False,
    ) -> Iterator[Timed]:
        """An adapted model would vouch for the words it learnt, so the `unadapted` one judges them."""
        if self._reduced is None or self._reduced[0] != (gmms, unadapted):
            rivals = self.phone_set.states(unadapted or gmms)
            self._reduced = (gmms, unadapted), single_gaussians(*gmms.moments), rivals
        batch, frames = [], 0
        for one in aligned:
            batch.append(one)
            frames += len(one.frames)
            if frames >= _BATCH_FRAMES:
                yield from self._batch(batch, keep_candidates)
                batch, frames = [], 0
        if batch:
            yield from self._batch(batch, keep_candidates)

    def _batch(self, batch: Sequence[AlignedUtterance], keep: bool) -> Iterator[Timed]:
        assert self._reduced is not None
        (_, unadapted), gaussians, rivals = self._reduced
        table = self._transitions.table
        cepstra = [one.raw[:, : len(self._to_cepstra)] @ self._to_cepstra for one in batch]
        parts = [self._speech(one, own) for one, own in zip(batch, cepstra, strict=True)]
        speech = joined(parts)
        ids = np.concatenate([one.alignment.ids for one in batch])[speech.phones]
        phones = self.phone_set.name_of_tuple[table.tuple_of[ids]]
        pause = table.phone[ids] == self._silence
        judged = speech
        if unadapted:
            frames = np.concatenate([one.unadapted for one in batch if one.unadapted is not None])
            fits = aligned_log_likelihoods(unadapted, expand_frames(frames), speech.pdfs)
            judged = replace(speech, frames=frames, log_likelihoods=fits)
        goodness = phone_goodness(judged, pause, rivals)
        posteriors = boundary_posteriors(speech, gaussians) if self.refines else None
        bounds = offsets_of(np.array([len(part.phones) for part in parts])).tolist()
        for index, (one, part) in enumerate(zip(batch, parts, strict=True)):
            own, found = slice(bounds[index], bounds[index + 1]), None
            frame_edges: Floats = np.append(part.phones, len(part.pdfs)) * self.frame_seconds
            edges = frame_edges
            if posteriors is not None:
                inner: Floats = (part.phones + medians(posteriors[own]))[1:]
                if keep or self._weights is not None:
                    found = candidates(part.phones, posteriors[own], cepstra[index])
                if found and self._weights is not None:
                    inner = corrected_times(self._weights, found, phones[own], len(part.pdfs))
                end = frame_edges[-1] + 2 * self.delay  # of the last frame's window
                edges = np.concatenate([[0], inner * self.frame_seconds + self.delay, [end]])
            word = np.where(pause[own], -1, one.alignment.word[part.phones])
            yield Timed(
                one.utterance,
                one.alignment.ids,
                phones[own],
                pause[own],
                word,
                one.alignment.words,
                frame_edges,
                edges,
                Goodness(goodness.mean[own], goodness.frames[own]),
                found if keep else None,
            )

    def gap(self, utterance: Utterance, ids: Ints, sound: range) -> Timed:
        """Frames of shape (frames,) that hold no word. Those of `sound` are one phone of noise."""
        table = self._transitions.table
        starts = np.unique([0, sound.start, sound.stop, len(ids)])
        pause = (starts[:-1] != sound.start) | (not sound)
        names = self.phone_set.name_of_tuple[table.tuple_of[ids]]
        noise = names[(table.phone[ids] != self._silence).argmax()]
        frame_edges = edges = starts * self.frame_seconds
        if self.refines:
            edges = frame_edges + self.delay * np.array([0, *[1] * (len(pause) - 1), 2])
        return Timed(
            utterance,
            ids,
            np.where(pause, self._silence_name, noise),
            pause,
            np.where(pause, -1, 0),
            [UNTRANSCRIBED] * bool(sound),
            frame_edges,
            edges,
            Goodness(np.full(len(pause), np.nan), np.diff(starts)),
            None,
        )

    def _speech(self, one: AlignedUtterance, cepstra: Floats) -> AlignedSpeech:
        path = one.alignment
        states = np.flatnonzero(~self._transitions.table.is_loop[path.ids])
        phones = self._transitions.phone_starts(path.ids)
        change = log_change(cepstra)
        if one.pauses is not None:
            change[1:][one.pauses[1:] & one.pauses[:-1]] = _NO_CHANGE
        return AlignedSpeech(
            one.frames,
            change,
            path.pdfs,
            path.log_likelihoods,
            states,
            phones,
            phones[:1],
        )
