"""`--corrected`: from a user's TextGrids to their conventions, with the errors before and after."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kaldi_mel.alignment.layout import Layout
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
from kaldi_mel.console import counted, log, progress
from kaldi_mel.corpus.grid_folders import find_textgrids
from kaldi_mel.corpus.speakers import Data, as_key
from kaldi_mel.corpus.tiers import aligned_tiers
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.textgrid import read_textgrid
from kaldi_mel.model.arrays import Floats, Ints
from kaldi_mel.run.inputs import Corpus

_MOST_FOLDS = 20  # of files; each costs one fit
_PARTS = 5  # of a single file, left out in turn
_LEAST_BOUNDARIES = 10
_UNMOVED = 0.01  # frames; a smaller difference is rounding


@dataclass(frozen=True, eq=False)
class Corrected:
    """One speaker's phones in one of the user's TextGrids."""

    path: Path
    recording: str
    speaker: str
    phones: Tier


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
    gains: dict[tuple[str, str], Gain]  # by recording and speaker


def read_corrected(folder: Path, data: Data) -> list[Corrected]:
    layout, paths = Layout(data), find_textgrids(folder)
    found, strays = list[Corrected](), []
    for path in paths:
        if (recording := layout.find(folder.resolve() / path.relative_to(folder))) is None:
            strays.append(path)
        else:
            found += _speakers_phones(path, recording, list(layout.speakers[recording]))
    if not found:
        raise KaldiMelError(
            f"{folder}: expected TextGrids with the names of recordings in {data.path}, such as "
            f"{next(iter(layout.main.values())).name}, found only others, such as {paths[0].name}.\n"
            "Name each after its recording. For another corpus's conventions, give --conventions."
        )
    _warn_left_out(strays, f"no recording of {data.path} has the name")
    return found


def _speakers_phones(path: Path, recording: str, speakers: Sequence[str]) -> Iterator[Corrected]:
    tiers = aligned_tiers(read_textgrid(path, blanks=True), "phones")
    if not tiers:
        raise KaldiMelError(
            f"{path}: expected a tier called `phones` or `<speaker> - phones`, found none.\n"
            "Rename the tier in Praat, or move the file away."
        )
    by_key = {as_key(speaker): speaker for speaker in speakers}
    for name, tier in tiers.items():
        alone = len(tiers) == len(speakers) == 1
        if speaker := speakers[0] if alone else by_key.get(name or as_key(path.parent.name)):
            yield Corrected(path, recording, speaker, respelt(with_pauses(tier)))
        elif not all(is_pause(label) for _, _, label in tier):
            raise KaldiMelError(
                f"{path}: expected the phones of {' or '.join(speakers)}, found those of "
                f"{name or 'no named speaker'}.\nCall the tier `<speaker> - phones`."
            )


def _warn_left_out(paths: Sequence[Path], reason: str) -> None:
    if paths:
        count = counted(len(set(paths)), "TextGrid")
        log.warning("--corrected leaves out %s, such as %s: %s", count, paths[0], reason)


def learn(
    corrected: Sequence[Corrected], corpus: Corpus, passes: Passes, refinement: Refinement
) -> Learnt | None:
    """None if the user has moved no boundary."""
    seen = _moved(
        _examples(list(_timed(corrected, corpus, passes, refinement)), refinement), corrected
    )
    if not seen:
        return None
    whole, sizes = pooled(list(seen.values())), [len(own.placed) for own in seen.values()]
    recordings = np.unique([recording for recording, _ in seen], return_inverse=True)[1]
    embedding = phone_embedding(*refinement.phone_set.gaussians(passes.model.system.model.gmms))
    after = held_out_offsets(whole, _folds(np.repeat(recordings, sizes)), embedding)
    errors = (np.array([whole.refined, after]) - whole.placed) * refinement.frame_seconds
    gains = map(_gain, np.split(errors, np.cumsum(sizes)[:-1], axis=1))
    weights, gain = learn_weights(whole, embedding), _gain(errors)
    if gain.after_ms > gain.before_ms:
        log.warning(
            "the conventions made the boundaries that were left out worse. "
            "Correct more files, or leave out --corrected."
        )
    conventions = Conventions(refinement.phone_set.names, refinement.frame_seconds, weights)
    return Learnt(conventions, gain, dict(zip(seen, gains, strict=True)))


def _timed(
    corrected: Sequence[Corrected], corpus: Corpus, passes: Passes, refinement: Refinement
) -> Iterator[tuple[Corrected, Timed]]:
    """Each utterance of a corrected recording, aligned as the main pass will align it."""
    files: dict[str, dict[str, list[Corrected]]] = defaultdict(lambda: defaultdict(list))
    for one in corrected:
        files[one.speaker][one.recording].append(one)
    speakers = [speaker for speaker in corpus.speakers if speaker.name in files]
    for speaker in progress(speakers, "aligning the corrected speakers"):
        own, ready = files[speaker.name], passes.ready(corpus, speaker)
        keys = {utterance.key for utterance in speaker.utterances if utterance.recording in own}
        for timed in refinement(ready.paths({}, keys), ready.gmms, keep_candidates=True):
            yield from ((one, timed) for one in own[timed.utterance.recording])


def _examples(
    pairs: Sequence[tuple[Corrected, Timed]], refinement: Refinement
) -> dict[Corrected, list[Examples]]:
    names = [PAUSE if is_pause(name) else name for name in refinement.phone_set.names]
    tiers = []
    for one, timed in pairs:
        phones = zip(intervals(timed, timed.edges, names)[1], timed.pause.tolist(), strict=True)
        ours = respelt([(*phone[:2], PAUSE) if pause else phone for phone, pause in phones])
        offset = timed.utterance.span[0] if timed.utterance.span else 0
        tiers.append((_excerpt(one.phones, offset, offset + ours[-1][1]), ours))
    phone_map, found = infer_phone_map(tiers), defaultdict(list)
    for (one, timed), (theirs, ours) in zip(pairs, tiers, strict=True):
        if timed.candidates and (placed := corrected_boundaries(theirs, ours, phone_map)):
            phone, seconds = map(np.array, zip(*placed, strict=True))
            frames = (seconds - refinement.delay) / refinement.frame_seconds
            found[one].append(examples(timed.candidates, timed.phones, phone - 1, frames))
    return found


def _excerpt(tier: Tier, start: float, end: float) -> Tier:
    """The intervals that reach into a stretch, in seconds from its start."""
    low = bisect_right(tier, start, key=lambda interval: interval[1])
    high = bisect_left(tier, end, key=lambda interval: interval[0])
    return [(first - start, last - start, label) for first, last, label in tier[low:high]]


def _moved(
    found: dict[Corrected, list[Examples]], corrected: Sequence[Corrected]
) -> dict[tuple[str, str], Examples]:
    """By recording and speaker, from the first file in which the user moved something."""
    seen, unmoved, repeated = dict[tuple[str, str], Examples](), [], []
    for one, parts in found.items():
        own = pooled(parts)
        if np.abs(own.placed - own.refined).max() < _UNMOVED:
            unmoved.append(one.path)
        elif not np.array_equal(
            seen.setdefault((one.recording, one.speaker), own).placed, own.placed
        ):
            repeated.append(one.path)
    count = sum(len(own.placed) for own in seen.values())
    if count < _LEAST_BOUNDARIES and (seen or not unmoved):
        raise KaldiMelError(
            f"{corrected[0].path.parent}: expected at least {_LEAST_BOUNDARIES} corrected boundaries "
            f"between phones that the alignment has too, found {count}.\n"
            "Check that the TextGrids belong to these recordings, and correct more of them."
        )
    unmatched = {one.path for one in corrected} - {one.path for one in found}
    _warn_left_out(sorted(unmatched), "the recording was skipped, or no phones match")
    _warn_left_out(unmoved, "no boundary was moved")
    _warn_left_out(repeated, "another corrects the same recording")
    return seen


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
