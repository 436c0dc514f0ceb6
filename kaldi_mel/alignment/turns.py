"""Giving each speaker their own utterances, where the turns of a transcript have no exact times."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from kaldi_mel.alignment.speakers import Passes
from kaldi_mel.alignment.to_check import Doubt, Stretch
from kaldi_mel.console import progress
from kaldi_mel.corpus.speakers import Data, Speaker, TurnWords, Utterance
from kaldi_mel.loose.placement import GAP, Placement
from kaldi_mel.model.arrays import offsets_of
from kaldi_mel.run.jobs import Job, Jobs

_LEAST_FRAMES = 10  # of a turn; in less, nothing was said
Turn = Sequence[TurnWords]  # neighbouring lines of one speaker


@dataclass(frozen=True, eq=False)
class Cut:
    """One recording's turns."""

    recording: str
    utterances: list[tuple[str, Utterance]]  # each with its speaker
    unsaid: list[Stretch]  # the turns that found no time


def cut_at_turns(jobs: Jobs, passes: Passes) -> tuple[Data, list[Stretch]]:
    """Each such recording is aligned whole. Returns the new data, and the turns that nobody says."""
    data = jobs.corpus.data
    waiting = {key for key, file in data.files.items() if file.turn_speakers}
    stand_ins = [s for s in data.speakers if s.utterances[0].recording in waiting]
    if not stand_ins:
        return data, []
    parts = replace(jobs, corpus=jobs.corpus.share(stand_ins)).run(
        "turns", _cut_job, replace(passes, is_exact=False)
    )
    cuts, files = {cut.recording: cut for part in parts for cut in part}, dict(data.files)
    own = defaultdict[str, list[Utterance]](list)
    for speaker in data.speakers:
        own[speaker.name] += [u for u in speaker.utterances if u.recording not in cuts]
    for key, cut in cuts.items():
        heard = {name for name, _ in cut.utterances}
        names = {name: shown for name, shown in files[key].turn_speakers.items() if name in heard}
        files[key] = replace(files[key], speakers=names, turn_speakers={})
        for name, utterance in cut.utterances:
            own[name].append(utterance)
    speakers = [
        Speaker(name, sorted(own[name], key=lambda u: u.key), accent=data.accents.get(name) or None)
        for name in sorted(own)
        if own[name]
    ]
    unsaid = [stretch for cut in cuts.values() for stretch in cut.unsaid]
    return replace(data, speakers=speakers, files=files), unsaid


def _cut_job(job: Job, passes: Passes) -> list[Cut]:
    """A recording in which no word is found stays whole, and the main pass says why."""
    cuts, shift = [], job.corpus.features.frame_seconds
    for speaker in progress(job.corpus.speakers, "finding the turns of recordings"):
        ready, utterances = (
            passes.ready(job.corpus, speaker),
            {u.key: u for u in speaker.utterances},
        )
        spell = passes.search.lang.for_speaker(speaker.name).vocabulary.spell_tokens
        for placed in ready.placed:
            if placed.placement is not None and np.any(placed.placement.word != GAP):
                whole = utterances[placed.features.key]
                sizes = [len(words) for words in spell(whole.text or "")]
                cuts.append(_cut(whole, placed.placement, placed.words, sizes, shift))
    return cuts


def _cut(
    whole: Utterance, found: Placement, words: list[str], sizes: list[int], shift: float
) -> Cut:
    """`sizes` has the number of `words` in each item of the text."""
    turns = [list(lines) for _, lines in groupby(whole.turns, lambda line: line.speaker)]
    first_word = offsets_of(np.array(sizes))[
        [*(turn[0].words.start for turn in turns), -1]
    ].tolist()
    edges, cut = list(_edges(found, first_word)), Cut(whole.recording, [], [])
    tokens = (whole.text or "").split()
    for number, turn in enumerate(turns):
        (start, stop), name = edges[number : number + 2], turn[0].speaker
        own, span = (
            words[first_word[number] : first_word[number + 1]],
            (start * shift, stop * shift),
        )
        if own and stop > start:
            cut.utterances.append((name, _utterance(whole, tokens, turn, span)))
        elif own:
            place = turn[0].line or None, 1
            cut.unsaid.append(Stretch(whole, name, *span, Doubt.UNSAID, tuple(own), place))
    return cut


def _edges(found: Placement, first_word: list[int]) -> Iterator[int]:
    """The first frame of each turn, and the end. `first_word` has each turn's, and the total.

    Turns that were not found share any gap in their place. Otherwise the longest pause divides.
    """
    said = np.flatnonzero(found.word != GAP)
    starts, stops = np.append(found.start, found.last.frame), np.append(0, found.stop)
    following = found.word[said].searchsorted(first_word).tolist()
    for at, group in groupby(range(len(first_word)), following.__getitem__):
        numbers = np.array([first_word[turn] for turn in group])
        low = said[at - 1] + 1 if at else 0
        high = said[at] if at < len(said) else len(found.word)
        middles = (starts[low : high + 1] + stops[low : high + 1]) // 2  # of the pauses
        first = middles[0] if at else 0
        last = middles[-1] if at < len(said) else found.last.frame
        if high > low and 0 < np.ptp(numbers) <= (last - first) // _LEAST_FRAMES:
            yield from np.interp(numbers, numbers[[0, -1]], [first, last]).astype(int).tolist()
        else:
            longest = middles[(starts[low : high + 1] - stops[low : high + 1]).argmax()]
            edge = first if not at else last if at == len(said) else longest
            yield from [int(edge)] * len(numbers)


def _utterance(
    whole: Utterance, tokens: list[str], turn: Turn, span: tuple[float, float]
) -> Utterance:
    first = turn[0].words.start
    return replace(
        whole,
        key=f"{whole.key}-{turn[0].speaker}-{round(span[0] * 1000):08d}",
        text="\n".join(" ".join(tokens[line.words.start : line.words.stop]) for line in turn),
        span=span,
        turns=tuple(
            replace(line, words=range(line.words.start - first, line.words.stop - first))
            for line in turn
        ),
    )
