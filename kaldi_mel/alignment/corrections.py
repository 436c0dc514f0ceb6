"""`--corrected`: what the user changed, and the conventions that follow from it."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kaldi_mel.alignment.corrected_grids import Corrected, CorrectedGrids, Share, warn_of
from kaldi_mel.alignment.kept import Kept, KeptShare
from kaldi_mel.alignment.refinement import Refinement, Timed
from kaldi_mel.alignment.speakers import Passes
from kaldi_mel.alignment.tables import intervals
from kaldi_mel.boundaries.conventions import (
    Conventions,
    Examples,
    examples,
    held_out_offsets,
    learn_weights,
    phone_embedding,
    pooled,
)
from kaldi_mel.boundaries.corrections import Edits, Labelled, edits, merged, words_over
from kaldi_mel.boundaries.errors import summary
from kaldi_mel.boundaries.matching import (
    PAUSE,
    Tier,
    corrected_boundaries,
    infer_phone_map,
    is_pause,
    respelt,
    with_pauses,
)
from kaldi_mel.console import log, progress
from kaldi_mel.formats import textgrid
from kaldi_mel.model.arrays import Floats, Ints
from kaldi_mel.run.inputs import Corpus

_MOST_FOLDS = 20  # of files; each costs one fit
_PARTS = 5  # of a single file, left out in turn
_LEAST_BOUNDARIES = 10
# Of a moved boundary, on either side, that the fit is told to leave where we put them. People move
# only the worst, and from those alone it learns to move all: on TIMIT that doubled the error.
_NEIGHBOURS = 3


@dataclass(frozen=True)
class Gain:
    """Errors on corrected boundaries, when each file is judged by what the others teach."""

    boundaries: int
    before_ms: float
    after_ms: float
    before_within_20ms: float  # percent
    after_within_20ms: float


@dataclass(frozen=True, eq=False)
class Learnt:
    conventions: Conventions
    gain: Gain
    gains: dict[Share, Gain]

    @property
    def helps(self) -> bool:
        return self.gain.after_ms <= self.gain.before_ms


def corrections(
    grids: CorrectedGrids, corpus: Corpus, passes: Passes, refinement: Refinement
) -> tuple[Kept, Learnt | None]:
    """What goes into the output as it is, and what is learnt if there is enough to learn from."""
    timed, found = _timed(grids.corrected, corpus, passes, refinement), dict[Corrected, Edits]()
    for one in grids.corrected:
        ours = _labelled(timed[one.share], refinement)
        theirs = replace(one.tiers, words=one.tiers.words or words_over(one.tiers.phones, ours))
        own = edits(theirs, one.span, one.checked, ours, grids.earlier.get(one.share, ()))
        if own.stretches:
            found[one] = own
    warn_of(
        [one.path for one, own in found.items() if own.is_rerun],
        "keeps, but learns only what is marked as checked from",
        "it seems to come from another run, and what you changed in it cannot be told",
    )
    if not found:
        log.warning("--corrected has no effect: nothing was changed or marked as checked")
    kept = Kept(_kept_shares(found), _other_tiers(grids, found))
    seen = _examples(found, timed, refinement)
    if (count := sum(own.corrected.sum() for own in seen.values())) >= _LEAST_BOUNDARIES:
        return kept, _learnt(seen, passes, refinement)
    if found:
        log.warning(
            "your corrections are kept, but no conventions are learnt: that needs at least %d "
            "boundaries that you moved or checked, between phones that the alignment has too, and there are %d",
            _LEAST_BOUNDARIES,
            count,
        )
    return kept, None


def _timed(
    corrected: Sequence[Corrected], corpus: Corpus, passes: Passes, refinement: Refinement
) -> dict[Share, list[Timed]]:
    """Each utterance of a corrected recording, aligned as the main pass will align it."""
    found: dict[Share, list[Timed]] = {one.share: [] for one in corrected}
    names = {speaker for _, speaker in found}
    speakers = [speaker for speaker in corpus.speakers if speaker.name in names]
    for speaker in progress(speakers, "aligning the corrected speakers"):
        ready = passes.ready(corpus, speaker)
        keys = {u.key for u in speaker.utterances if (u.recording, speaker.name) in found}
        for utterance, _, pieces in ready.timed(refinement, {}, keys, keep_candidates=True):
            found[utterance.recording, speaker.name] += pieces
    return found


def _offset(timed: Timed) -> float:
    return timed.utterance.span[0] if timed.utterance.span else 0.0


def _tiers(timed: Timed, refinement: Refinement) -> tuple[Tier, Tier]:
    """The words, and the phones with blank pauses, in the time of the recording."""
    words, phones = intervals(timed, timed.edges + _offset(timed), refinement.phone_set.names)
    pauses = timed.pause.tolist()
    return words, [(*p[:2], PAUSE) if pause else p for p, pause in zip(phones, pauses, strict=True)]


def _labelled(timed: Sequence[Timed], refinement: Refinement) -> Labelled:
    tiers = [_tiers(one, refinement) for one in timed]
    return Labelled(*(sorted(x for own in tiers for x in own[kind] if x[2]) for kind in (0, 1)))


def _kept_shares(found: Mapping[Corrected, Edits]) -> dict[Share, KeptShare]:
    """Several files may correct one recording. Where they meet, the first one counts."""
    shares, clashes = dict[Share, KeptShare](), []
    for one, own in found.items():
        before = shares.get(one.share, KeptShare([], [], frozenset(), 0))
        stretches, settled = list(before.stretches), list(before.settled)
        for new in own.stretches:
            met = [old for old in before.stretches if old.start < new.end and new.start < old.end]
            if not met:
                stretches.append(new)
                settled += (span for span in own.settled if new.start <= span[0] <= new.end)
            elif (met[0].words, met[0].phones) != (new.words, new.phones):
                clashes.append(one.path)
        stretches.sort(key=lambda stretch: stretch.start)
        shares[one.share] = KeptShare(
            stretches, merged(settled), before.placed | own.placed, max(before.seconds, one.span[1])
        )
    warn_of(clashes, "leaves out part of", "another corrects the same place of the recording")
    return shares


def _other_tiers(
    grids: CorrectedGrids, found: Mapping[Corrected, Edits]
) -> dict[str, list[tuple[textgrid.Tier, bool]]]:
    edited = {one.path for one in found}
    tiers: dict[str, list[tuple[textgrid.Tier, bool]]] = defaultdict(list)
    for path in sorted(grids.others, key=lambda path: path not in edited):
        recording, own = grids.others[path]
        earlier = [tier for tier, _ in tiers[recording]]
        names = {tier.name for tier in earlier if path not in edited}
        tiers[recording] += (
            (tier, path in edited) for tier in own if tier not in earlier and tier.name not in names
        )
    return {recording: own for recording, own in tiers.items() if own}


def _examples(
    found: Mapping[Corrected, Edits], timed: Mapping[Share, list[Timed]], refinement: Refinement
) -> dict[Share, Examples]:
    """The boundaries that were moved or checked, each from the first file that has it."""
    pairs = [(one, *pair) for one in found for pair in _paired(one, found[one], timed, refinement)]
    phone_map = infer_phone_map((theirs, ours) for _, _, theirs, ours in pairs)
    parts, seen = defaultdict(list), set[tuple[Timed, int]]()
    for one, utterance, theirs, ours in pairs:
        matched = corrected_boundaries(theirs, ours, phone_map)
        placed = [pair for pair in _taught(matched, found[one]) if (utterance, pair[0]) not in seen]
        if utterance.candidates and not all(np.isnan(time) for _, time in placed):
            seen.update((utterance, phone) for phone, _ in placed)
            phones, times = map(np.array, zip(*placed, strict=True))
            frames = (times - _offset(utterance) - refinement.delay) / refinement.frame_seconds
            parts[one.share].append(
                examples(utterance.candidates, utterance.phones, phones - 1, frames)
            )
    return {share: pooled(own) for share, own in parts.items()}


def _taught(matched: Sequence[tuple[int, float]], own: Edits) -> Iterator[tuple[int, float]]:
    """The phones whose starts were corrected, with those times, and their neighbours with NaN."""
    moved = (phone for phone, time in matched if time in own.moved)
    near = {phone + step for phone in moved for step in range(-_NEIGHBOURS, _NEIGHBOURS + 1)}
    for phone, time in matched:
        if time in own.taught or phone in near:
            yield phone, time if time in own.taught else np.nan


def _paired(
    one: Corrected, own: Edits, timed: Mapping[Share, list[Timed]], refinement: Refinement
) -> Iterator[tuple[Timed, Tier, Tier]]:
    """Each utterance that has something to teach, with the user's phones and ours, respelt."""
    start, end = one.span
    phones = [(a, b, label.strip()) for a, b, label in one.tiers.phones]
    if not (phones and own.taught):
        return
    ends = [(start, phones[0][0], PAUSE)], [(phones[-1][1], end, PAUSE)]
    first, last = ([pause for pause in side if pause[0] < pause[1]] for side in ends)
    theirs = respelt(with_pauses([*first, *phones, *last]))
    for utterance in timed[one.share]:
        own_phones = _tiers(utterance, refinement)[1]
        ours = respelt([(*p[:2], PAUSE) if is_pause(p[2]) else p for p in own_phones])
        low = bisect_right(theirs, ours[0][0], key=lambda interval: interval[1])
        high = bisect_left(theirs, ours[-1][1], key=lambda interval: interval[0])
        if any(interval[0] in own.taught for interval in theirs[low:high]):
            yield utterance, theirs[low:high], ours


def _learnt(seen: Mapping[Share, Examples], passes: Passes, refinement: Refinement) -> Learnt:
    whole, sizes = pooled(list(seen.values())), [len(own.placed) for own in seen.values()]
    recordings = np.unique([recording for recording, _ in seen], return_inverse=True)[1]
    embedding = phone_embedding(*refinement.phone_set.gaussians(passes.model.system.model.gmms))
    after = held_out_offsets(whole, _folds(np.repeat(recordings, sizes)), embedding)
    errors = (np.array([whole.refined, after]) - whole.placed) * refinement.frame_seconds
    parts = zip(np.split(errors, np.cumsum(sizes)[:-1], axis=1), seen.values(), strict=True)
    gains = (_gain(part[:, own.corrected]) for part, own in parts)
    weights, gain = learn_weights(whole, embedding), _gain(errors[:, whole.corrected])
    conventions = Conventions(refinement.phone_set.names, refinement.frame_seconds, weights)
    learnt = Learnt(conventions, gain, dict(zip(seen, gains, strict=True)))
    if not learnt.helps:
        log.warning(
            "your corrections are kept, but the conventions are not followed: they made the "
            "boundaries that were left out worse. Correct more to teach them."
        )
    return learnt


def _folds(recordings: Ints) -> Ints:
    """Each boundary's fold, from its recording's number. Both have shape (boundaries,)."""
    if recordings.any():
        return recordings % _MOST_FOLDS
    return np.arange(len(recordings)) * _PARTS // len(recordings)


def _gain(errors: Floats) -> Gain:
    """`errors`, shape (2, boundaries), are in seconds, before and after."""
    before, after = map(summary, errors)
    return Gain(
        errors.shape[1],
        before["mean_ms"],
        after["mean_ms"],
        before["within_20ms"],
        after["within_20ms"],
    )
