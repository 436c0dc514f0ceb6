"""What every method takes: the source model, and one speaker's aligned speech."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import overload

import numpy as np

from kaldi_mel.model.arrays import Bools, Floats, Ints, affine, compose, offsets_of, sum_by
from kaldi_mel.model.gmm import Gmms, expand_frames
from kaldi_mel.model.hierarchy import Hierarchy
from kaldi_mel.model.prior import Prior
from kaldi_mel.model.profile import Profile
from kaldi_mel.model.stats import Stats, accumulate, aligned_log_likelihoods, no_stats

BLOCK_FRAMES = 1 << 15
Block = tuple[Floats, Ints]  # expanded frames (frames + 1, 2 dim + 1) and their pdfs (frames,)


@dataclass(frozen=True, eq=False)
class Source:
    """The model to adapt, and what is known before the speaker says anything."""

    gmms: Gmms
    hierarchy: Hierarchy
    prior: Prior | None = None
    warps: dict[str, Floats] = field(default_factory=dict)  # see `FeatureSpec`

    def adapted(self, profile: Profile, pdfs: Ints | None = None) -> Gmms:
        base = self.gmms
        if profile.on_accent and self.prior:
            base = (profile.warped and self.prior.warped_gmms) or self.prior.gmms
        return profile.apply(base, self.hierarchy, pdfs, self.gmms)


@dataclass(frozen=True, eq=False)
class _Excerpts(Sequence[Floats]):
    """Parts of utterances, each read only when it is asked for."""

    utterances: Sequence[Floats]
    parts: Sequence[tuple[int, slice]]

    def __len__(self) -> int:
        return len(self.parts)

    @overload
    def __getitem__(self, index: int) -> Floats: ...
    @overload
    def __getitem__(self, index: slice) -> "_Excerpts": ...
    def __getitem__(self, index: int | slice) -> "Floats | _Excerpts":
        if isinstance(index, slice):
            return _Excerpts(self.utterances, self.parts[index])
        utterance, rows = self.parts[index]
        return self.utterances[utterance][rows]


@dataclass(frozen=True, eq=False)
class Speech:
    """Utterances, which are expanded a block at a time so that long speech needs no more memory."""

    utterances: Sequence[Floats]  # each of shape (frames, dim)
    pdfs: Sequence[Ints]  # of each frame of each utterance
    transform: Floats | None = None  # (dim, dim + 1), applied to the frames block by block
    unsupervised: bool = False  # the pdfs come from decoding, not from what was said
    offset: Floats | None = None  # (dim,), the channel's; it comes off before the transform

    @cached_property
    def bounds(self) -> Ints:
        """The first frame of each utterance, and the total."""
        return offsets_of(np.array([len(pdfs) for pdfs in self.pdfs], dtype=np.int64))

    @property
    def frames(self) -> int:
        return int(self.bounds[-1])

    def pdf_counts(self, num_pdfs: int) -> Floats:
        """The frames of each pdf, of shape (pdfs,)."""
        counts = np.zeros(num_pdfs)
        for pdfs in self.pdfs:
            counts += np.bincount(pdfs, minlength=num_pdfs)
        return counts

    def transformed(self, transform: Floats | None) -> "Speech":
        return (
            self
            if transform is None
            else replace(self, transform=compose(transform, self.transform))
        )

    def within(self, *spans: tuple[int, int]) -> "Speech":
        """The frames of each span (start, stop), counted over all utterances."""
        bounds = self.bounds.tolist()
        parts = [
            (index, slice(max(start, low) - low, min(stop, high) - low))
            for start, stop in spans
            for index, (low, high) in enumerate(zip(bounds, bounds[1:], strict=False))
            if max(start, low) < min(stop, high)
        ]
        pdfs = [self.pdfs[index][rows] for index, rows in parts]
        return replace(self, utterances=_Excerpts(self.utterances, parts), pdfs=pdfs)

    def without(self, start: int, stop: int) -> "Speech":
        return self.within((0, start), (stop, self.frames))

    def renumbered(self, num_pdfs: int) -> tuple["Speech", Ints]:
        """The speech for a model of only the pdfs that it uses, and those pdfs."""
        seen = self.pdf_counts(num_pdfs) > 0
        position = np.cumsum(seen, dtype=np.int32) - 1
        return replace(self, pdfs=[position[pdfs] for pdfs in self.pdfs]), np.flatnonzero(seen)

    def blocks(self) -> Iterable[Block]:
        return self._only_block if self.frames <= BLOCK_FRAMES else self._load_blocks()

    @cached_property
    def _only_block(self) -> list[Block]:
        return list(self._load_blocks())

    def _load_blocks(self) -> Iterator[Block]:
        start = 0
        while start < len(self.pdfs):
            fitting = (
                np.searchsorted(self.bounds, self.bounds[start] + BLOCK_FRAMES, side="right") - 1
            )
            stop = max(start + 1, int(fitting))
            frames = np.concatenate([self.utterances[index] for index in range(start, stop)])
            if self.offset is not None:
                frames -= self.offset
            pdfs = np.concatenate(self.pdfs[start:stop])
            for at in range(0, len(pdfs), BLOCK_FRAMES):
                part = frames[at : at + BLOCK_FRAMES]
                part = part if self.transform is None else affine(self.transform, part)
                yield expand_frames(part), pdfs[at : at + BLOCK_FRAMES]
            start = stop

    @cached_property
    def _known(self) -> dict[tuple[Gmms, int, int, bool], Stats]:
        return {}

    def stats(
        self, gmms: Gmms, start: int = 0, stop: int | None = None, *, dominant: bool = False
    ) -> Stats:
        """Statistics of frames `start:stop`, counted over all utterances."""
        stop = self.frames if stop is None else stop
        key = (gmms, start, stop, dominant)
        if key not in self._known:
            total, at = no_stats(gmms.dim), 0
            for expanded, pdfs in self.blocks():
                wanted, part = np.full_like(pdfs, -1), slice(max(start - at, 0), max(stop - at, 0))
                wanted[part], at = pdfs[part], at + len(pdfs)
                total += accumulate(gmms, expanded, wanted, dominant=dominant)
            self._known[key] = total
        return self._known[key]

    def log_likelihood(self, source: Source, profile: Profile) -> float:
        """Under the adapted model, with the Jacobian of the profile's feature transform."""
        seen = self.pdf_counts(source.gmms.num_pdfs) > 0
        gmms, position = source.adapted(profile, np.flatnonzero(seen)), np.cumsum(seen) - 1
        blocks = self.transformed(profile.feature_transform).blocks()
        total = sum(
            aligned_log_likelihoods(gmms, frames, position[pdfs]).sum() for frames, pdfs in blocks
        )
        return float(total) + self.frames * log_jacobian(profile.feature_transform)


def spoken_fit(gmms: Gmms, silent: Bools, speech: Speech) -> float:
    """The mean log-likelihood of the frames whose pdf is not `silent`, of shape (pdfs,).

    It includes the Jacobian of the speech's transform. Silence would tell only of the room.
    """
    total, frames = 0.0, 0
    for expanded, pdfs in speech.blocks():
        total += float(
            aligned_log_likelihoods(gmms, expanded, np.where(silent[pdfs], -1, pdfs)).sum()
        )
        frames += int(np.count_nonzero(~silent[pdfs]))
    return total / frames + log_jacobian(speech.transform) if frames else 0.0


def log_jacobian(transform: Floats | None) -> float:
    """For each frame, of a transform of shape (dim, dim + 1)."""
    return 0.0 if transform is None else float(np.linalg.slogdet(transform[:, :-1])[1])


def state_moments(source: Source, stats: Stats) -> Floats:
    """The statistics of each of the hierarchy's states, of shape (states, 2 dim + 1)."""
    states = source.hierarchy.state_of_pdf[source.gmms.pdf_of[stats.gaussians]]
    return sum_by(states, stats.moments, len(source.hierarchy.roots))


def adaptable(source: Source, stats: Stats, *, silence: bool) -> Stats:
    """The statistics, less those of silence unless it is adapted too."""
    return (
        stats
        if silence
        else stats.where(~source.hierarchy.silent_pdf[source.gmms.pdf_of[stats.gaussians]])
    )
