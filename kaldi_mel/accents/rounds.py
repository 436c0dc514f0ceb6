"""The rounds of `train-prior`: labelling every speaker, and estimating each accent's prior."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

from kaldi_mel.accents.decoded import DecodedLabels
from kaldi_mel.adapt.speech import Source
from kaldi_mel.console import log
from kaldi_mel.corpus.data import Data
from kaldi_mel.decoding.passes import Unsupervised, run_passes
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.text import nfc
from kaldi_mel.model.prior import Prior
from kaldi_mel.options import (
    PriorOptions,
)
from kaldi_mel.run.jobs import Job, Jobs
from kaldi_mel.run.skipped import refuse_mostly_skipped
from kaldi_mel.speaker.accent_sums import (
    AccentSums,
    first_prior,
    next_prior,
    no_sums,
    speaker_sums,
)
from kaldi_mel.speaker.loop import Start, alternate
from kaldi_mel.speaker.searches import LabelSource, Recogniser

POOLED = "all"  # the accent of speakers with none of their own
MAX_SAMPLED_SPEAKERS = 200  # whose differences are modelled; bounds memory. The sums take everyone
_TYPICAL = 0.5  # a speaker of less weight is no sample of how the accent's speakers differ


@dataclass(frozen=True)
class Member:
    """A speaker's part in the training."""

    accent: str
    weight: float
    sample_classes: int | None  # set if the speaker is a sample of the accent's variety


def decoded_jobs(
    jobs: Jobs,
    search: Recogniser,
    start: Start,
    accents: Mapping[str, list[str]],
    passes: int,
) -> Jobs:
    """The same jobs, with labels from decoding. Each accent's speakers pool among themselves."""
    accent_of = {name: accent for accent, names in accents.items() for name in names}
    shared = Unsupervised(search, start, PriorOptions(), pools=True, accents=accent_of)
    labels = DecodedLabels(run_passes(jobs, shared, passes))
    return replace(jobs, corpus=replace(jobs.corpus, alignments=labels))


def speakers_by_accent(data: Data, *, pool: bool) -> dict[str, list[str]]:
    groups, some_stated = defaultdict(list), any(speaker.accent for speaker in data.speakers)
    for speaker in data.speakers:
        if not pool and not speaker.accent and some_stated:
            raise KaldiMelError(
                f"{data.path / 'spk2accent'}: expected an accent for speaker {speaker.name}, found none.\n"
                "Add the line, or give --pool true."
            )
        groups[POOLED if pool else nfc(speaker.accent or POOLED)].append(speaker.name)
    return dict(sorted(groups.items()))


def members_of(
    accents: Mapping[str, list[str]], weights: Mapping[str, float], classes: int
) -> dict[str, Member]:
    members = {}
    for accent, names in accents.items():
        step = -(-len(names) // MAX_SAMPLED_SPEAKERS)
        for index, name in enumerate(names):
            weight = weights.get(name, 1.0)
            is_sample = index % step == 0 and weight >= _TYPICAL
            members[name] = Member(accent, weight, classes if is_sample else None)
    return members


@dataclass(frozen=True, eq=False)
class _Round:
    """A finished round of labelling."""

    number: int  # from 1
    priors: Mapping[str, Prior]  # that it labelled with; none in the first
    totals: dict[str, AccentSums]


def train_priors(
    jobs: Jobs,
    search: LabelSource,
    members: Mapping[str, Member],
    rounds: int,
    classes: int,
    source: Source,
    *,
    independent: bool,
) -> tuple[list[Prior], dict[str, AccentSums]]:
    """A native model aligns accented speech poorly, so each round aligns with the last one's.

    `classes` counts the leaves of the multiscale tree.
    """

    def estimate(last: _Round) -> dict[str, Prior]:
        if last.priors:
            return {a: next_prior(source, last.priors[a], sums) for a, sums in last.totals.items()}
        _check_totals(jobs.corpus.data, last.totals)
        return {a: first_prior(source, a, sums, classes) for a, sums in last.totals.items()}

    def accumulate(last: _Round | None, priors: Mapping[str, Prior]) -> _Round:
        number = last.number + 1 if last else 1
        totals = {member.accent: no_sums(source.gmms.dim) for member in members.values()}
        for part in jobs.run(
            f"acc.{number}", _accumulate, search, source, members, priors, independent=independent
        ):
            totals |= {accent: totals[accent] + sums for accent, sums in part.items()}
        fit = sum(total.stats.log_likelihood for total in totals.values())
        frames = sum(total.stats.counts.sum() for total in totals.values())
        log.info("round %d: log-likelihood %.3f a frame", number, fit / max(frames, 1))
        return _Round(number, priors, totals)

    final = alternate(accumulate(None, {}), estimate, accumulate, rounds)
    return list(estimate(final).values()), final.totals


def _accumulate(
    job: Job,
    search: LabelSource,
    source: Source,
    members: Mapping[str, Member],
    last: Mapping[str, Prior],
    *,
    independent: bool,
) -> dict[str, AccentSums]:
    """Each accent's sum over this job's speakers, under the `last` round's priors."""
    totals: dict[str, AccentSums] = {}
    for speaker in job.corpus.load_each("accumulating over speakers"):
        member = members[speaker.name]
        sums = speaker_sums(
            source,
            last.get(member.accent),
            search,
            speaker,
            member.weight,
            independent=independent,
            sample_classes=None if last else member.sample_classes,
        )
        totals[member.accent] = totals.get(member.accent, no_sums(source.gmms.dim)) + sums
    return totals


def _check_totals(data: Data, totals: Mapping[str, AccentSums]) -> None:
    skipped = {key: reason for total in totals.values() for key, reason in total.skipped.items()}
    refuse_mostly_skipped(data, sum(len(total.used) for total in totals.values()), skipped)
    for accent in (accent for accent, total in totals.items() if not total.samples):
        raise KaldiMelError(
            f"{data.path}: expected speech of accent {accent}, found none that is usable.\nRemove its speakers."
        )
