"""Aligning one speaker, with the model as given or adapted to them first."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise

import numpy as np

from kaldi_mel.adapt.methods import METHODS
from kaldi_mel.alignment.pieces import Piece, Placed, placed_utterances
from kaldi_mel.alignment.refinement import AlignedUtterance, Refinement, Timed
from kaldi_mel.boundaries.phone_set import PhoneSet
from kaldi_mel.corpus.speakers import Speaker, Utterance
from kaldi_mel.errors import Reason, UnusableUtteranceError
from kaldi_mel.model.arrays import Floats, Ints
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.model.hierarchy import Hierarchy
from kaldi_mel.run.inputs import Corpus
from kaldi_mel.run.model import Model
from kaldi_mel.search.align import Alignment
from kaldi_mel.search.transcript import linear_acceptor
from kaldi_mel.speaker.data import FeatureSpace, SpeakerData
from kaldi_mel.speaker.labelling import Labels, first_labels, no_labels
from kaldi_mel.speaker.loop import Adapted, Plan, adapt_speaker, alternate
from kaldi_mel.speaker.searches import Transcripts
from kaldi_mel.speaker.variants import with_variants

_MOST_PASSES = 2  # by default; on TIMIT a third costs a quarter more and gains nothing
_ENOUGH = 0.5  # share of the words
_GAP_FRAMES = 30_000  # of a gap that are aligned at once


def for_alignment(plan: Plan) -> Plan:
    passes = plan.method.passes or min(METHODS[plan.method.method].passes, _MOST_PASSES)
    return replace(plan, method=replace(plan.method, passes=passes))


@dataclass(frozen=True, eq=False)
class Ready:
    """A speaker with the model that their last pass uses."""

    speaker: Speaker
    search: Transcripts
    data: SpeakerData
    labels: Labels  # of the stretches to trust, if they were adapted on
    placed: list[Placed]  # each usable utterance
    gmms: Gmms
    space: FeatureSpace
    transform: Floats | None  # for trans.JOB
    adapted: Adapted | None = None
    unadapted: tuple[Gmms, FeatureSpace] | None = None  # what the adaptation started from
    adapted_on: list[str] = field(default_factory=list)  # utterances

    def timed(
        self,
        refinement: Refinement,
        skipped: dict[str, Reason],
        keys: Collection[str] = (),
        *,
        keep_candidates: bool = False,
    ) -> Iterator[tuple[Utterance, Placed, list[Timed]]]:
        """Each utterance with its pieces, or only those of `keys`. The others go into `skipped`.

        A piece's times count from its own start, which the span of its utterance has.
        """
        done: list[tuple[Utterance, Placed, list[Ints | None]]] = []
        paths = self._paths(done, skipped, keys, refinement.frame_seconds)
        unadapted = self.unadapted[0] if self.unadapted else None
        spoken = iter(
            list(refinement(paths, self.gmms, unadapted, keep_candidates=keep_candidates))
        )
        delay = refinement.delay * refinement.refines
        for utterance, placed, gaps in done:
            pieces = []
            for piece, ids in zip(placed.pieces, gaps, strict=True):
                part = _part(utterance, placed, piece, refinement.frame_seconds)
                timed = (
                    next(spoken)
                    if ids is None
                    else refinement.gap(part, ids, piece.gap or range(0))
                )
                timed.edges[0] += delay * (piece is not placed.pieces[0])
                timed.edges[-1] -= delay * (piece is not placed.pieces[-1])
                pieces.append(timed)
            yield utterance, placed, pieces

    def _paths(
        self,
        done: list[tuple[Utterance, Placed, list[Ints | None]]],
        skipped: dict[str, Reason],
        keys: Collection[str],
        shift: float,
    ) -> Iterator[AlignedUtterance]:
        """The pieces with words. Notes each utterance in `done`, with the ids of its gaps."""
        by_key = {placed.features.key: placed for placed in self.placed}
        for utterance in (u for u in self.speaker.utterances if not keys or u.key in keys):
            if (placed := by_key.get(utterance.key)) is None:
                skipped[utterance.key] = self.data.unusable[utterance.key]
                continue
            try:
                gaps = [None if p.gap is None else self._gap_ids(p) for p in placed.pieces]
                paths = list(self._aligned([p for p in placed.pieces if p.gap is None]))
            except UnusableUtteranceError as error:
                skipped[utterance.key] = error.reason
                continue
            done.append((utterance, placed, gaps))
            for piece, path in paths:
                own = piece.features
                before = self.unadapted[1].frames(own) if self.unadapted else None
                part = _part(utterance, placed, piece, shift)
                yield AlignedUtterance(
                    part, path, self.space.frames(own), own.raw, own.pauses, before
                )

    def _aligned(self, pieces: list[Piece]) -> Iterator[tuple[Piece, Alignment]]:
        paths = self.search.align(
            self.data.name, [p.features for p in pieces], self.gmms, self.space
        )
        for piece, path in zip(pieces, paths, strict=True):
            if isinstance(path, Reason):
                raise UnusableUtteranceError(path, path.fault)
            yield piece, path

    def _gap_ids(self, piece: Piece) -> Ints:
        """Kaldi's alignments must cover a gap, so it is an unknown word, or else a pause."""
        aligner, unknown = (
            self.search.aligner(self.data.name),
            self.search.lang.for_speaker(self.data.name).unknown,
        )
        words = np.array([unknown] if unknown and piece.gap else [], dtype=np.int64)
        graph = aligner.compile_acceptor(linear_acceptor(words), [""] * len(words))
        length = piece.features.length
        edges = np.linspace(0, length, length // _GAP_FRAMES + 2).astype(int).tolist()
        parts = (piece.features.part(slice(*own)) for own in pairwise(edges))
        return np.concatenate(
            [aligner.align(graph, self.gmms, self.space.frames(p)).ids for p in parts]
        )


def _part(utterance: Utterance, placed: Placed, piece: Piece, shift: float) -> Utterance:
    if len(placed.pieces) == 1:
        return utterance
    start = (utterance.span[0] if utterance.span else 0) + piece.start * shift
    return replace(utterance, span=(start, start + piece.features.length * shift))


@dataclass(frozen=True, eq=False)
class Passes:
    """What comes before each speaker's last pass."""

    model: Model
    search: Transcripts
    plan: Plan | None  # for adaptation
    hierarchy: Hierarchy | None  # of a SAT system, for its transforms
    phones: PhoneSet
    is_exact: bool  # whether every word is demanded, and nothing else

    def ready(self, corpus: Corpus, speaker: Speaker) -> Ready:
        data = corpus.load(speaker, keep_raw=True)
        gmms, transform = self.model.for_speaker(data.name, data.transform)
        space = FeatureSpace(transform)
        placed = self._placed(data, gmms, space)
        first = Ready(
            speaker, self.search, data, no_labels(self.search, data), placed, gmms, space, transform
        )
        if not self.plan and not (self.hierarchy and transform is None):
            return first

        def place(last: list[Placed], ready: Ready) -> list[Placed]:
            return self._placed(data, ready.gmms, ready.space, last)

        # Where few words can be trusted, a better model finds more, and is adapted again on those.
        words = sum(len(one.words) for one in placed)
        passes = 1 if sum(one.trusted_words for one in placed) >= _ENOUGH * words else 2
        placed = alternate(placed, partial(self._adapted, first), place, passes)
        ready = self._adapted(first, placed)
        return replace(ready, placed=place(placed, ready))

    def _placed(
        self, data: SpeakerData, gmms: Gmms, space: FeatureSpace, last: list[Placed] | None = None
    ) -> list[Placed]:
        if last is not None and all(one.is_exact for one in last):
            return last
        if not self.is_exact:
            return placed_utterances(self.search, self.phones, data, gmms, space, last)
        spell = self.search.lang.for_speaker(data.name).vocabulary.spell
        return [Placed(u, [word for word, _ in spell(u.text or "")]) for u in data.utterances]

    def _adapted(self, first: Ready, placed: list[Placed]) -> Ready:
        """With the model adapted on the trusted stretches, or with a SAT system's transform."""
        system, trusted = self.model.system, {one: one.trusted() for one in placed}
        data = replace(first.data, utterances=[part for own in trusted.values() for part in own])
        if not self.plan:
            assert self.hierarchy is not None
            transform = first_labels(self.search, data, self.hierarchy).space.transform
            if transform is None or system.mfa:  # `mfa align` keeps to final.alimdl
                return replace(first, transform=transform)
            space = FeatureSpace(transform)
            return replace(first, gmms=system.model.gmms, space=space, transform=transform)
        # The parts are all that is known of the speaker, so they are no sample of a larger whole.
        left_out = sum(u.length for u in first.data.utterances) - sum(
            u.length for u in data.utterances
        )
        data = replace(data, cmvn_frames=data.cmvn_frames - left_out)
        adapted, labels = adapt_speaker(self.plan, self.search, data)
        gmms, transform = adapted.model()
        return replace(
            first,
            search=with_variants(self.search, adapted.source.prior),
            labels=labels,
            gmms=gmms,
            space=FeatureSpace(transform),  # the channel's offset is no part of an adapted model
            transform=transform,
            adapted=adapted,
            unadapted=(first.gmms, first.space),
            adapted_on=[
                one.features.key
                for one in placed
                if any(p.key in labels.pdfs for p in trusted[one])
            ],
        )
