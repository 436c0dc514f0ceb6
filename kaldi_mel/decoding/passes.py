"""Passes of decoding and adapting over all speakers. Between two, the jobs' statistics are summed."""

import pickle
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from kaldi_mel.adapt.auto.auto import starting_model
from kaldi_mel.adapt.speech import Source
from kaldi_mel.console import counted, log
from kaldi_mel.errors import Reason
from kaldi_mel.formats.files import writing
from kaldi_mel.model.arrays import Ints
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.model.stats import Stats, no_stats
from kaldi_mel.options import MethodOptions, PriorOptions
from kaldi_mel.run.jobs import Job, Jobs
from kaldi_mel.speaker.data import SpeakerData
from kaldi_mel.speaker.held_out import EARLY_FOLDS, HeldOutScores, Normalisation, normalise
from kaldi_mel.speaker.labelling import Labels, decoded, first_labels, no_labels
from kaldi_mel.speaker.loop import Start, alternate, choose_accent
from kaldi_mel.speaker.pooling import Pool, others_model, pooled_model, suits
from kaldi_mel.speaker.searches import Recogniser

_LABELS = "labels"
Group = tuple[str | None, str]  # who pools: the speakers of one prior and one stated accent


@dataclass(frozen=True, eq=False)
class Unsupervised:
    """What every pass shares."""

    recogniser: Recogniser
    start: Start
    choice: PriorOptions
    pools: bool
    accents: Mapping[str, str] = field(default_factory=dict)  # by speaker, to pool them apart

    def model_of(self, group: Group) -> Source:
        """The source, or the model of the group's prior."""
        return starting_model(self.start.of(group[0]), MethodOptions())[1]


@dataclass(frozen=True, eq=False)
class PassLabels:
    """What a pass leaves of one speaker for the next."""

    pdfs: dict[str, Ints]  # of each frame, by utterance
    skipped: dict[str, Reason]  # the reason for each other utterance
    group: Group
    normalisation: Normalisation
    is_member: bool  # whether their statistics are in the group's pool
    suits_pool: bool  # whether the pool's model was found to suit them


@dataclass(frozen=True, eq=False)
class Pass:
    """A finished pass."""

    number: int  # from 1
    folder: Path  # has each job's `PassLabels`
    jobs: int
    pools: Mapping[Group, Pool]

    def labels(self, job: int) -> Iterator[PassLabels]:
        with (self.folder / f"{_LABELS}.{job}").open("rb") as file:
            while file.peek(1):
                yield pickle.load(file)  # from the run's own scratch space


@dataclass(frozen=True, eq=False)
class _Sums:
    folder: Path
    stats: dict[Group, Stats]
    counts: Counter[str]


def run_passes(jobs: Jobs, shared: Unsupervised, count: int) -> Pass:
    """Decodes `count` times: with the speaker-independent model, and then with adapted ones."""

    def adapt(last: Pass) -> dict[Group, Gmms]:
        return {
            group: gmms
            for group, pool in last.pools.items()
            if (gmms := pooled_model(shared.model_of(group), pool.stats))
        }

    def decode(last: Pass | None, under: Mapping[Group, Gmms]) -> Pass:
        number = last.number + 1 if last else 1
        totals, counts, done = dict[Group, Stats](), Counter[str](), 0
        for sums in jobs.run(f"pass.{number}", _label_job, shared, last, under):
            totals |= {
                group: _plus(totals.get(group), stats) for group, stats in sums.stats.items()
            }
            folder, counts, done = sums.folder, counts + sums.counts, done + 1
        pools = {g: Pool(s, under.get(g) or shared.model_of(g).gmms) for g, s in totals.items()}
        found = [f"{counted(times, 'speaker')} {what}" for what, times in sorted(counts.items())]
        log.info("pass %d: %s", number, "; ".join(found))
        return Pass(number, folder, done, pools)

    return alternate(decode(None, {}), adapt, decode, count)


def _plus(total: Stats | None, stats: Stats) -> Stats:
    return (total or no_stats(stats.sums.shape[1])) + stats


def resume(
    shared: Unsupervised, last: Pass, speaker: SpeakerData, kept: PassLabels, folds: int
) -> tuple[Labels, HeldOutScores, bool]:
    """The last pass's labels, the speaker's models from them, and whether those start from the pool."""
    labels = replace(no_labels(shared.recogniser, speaker), pdfs=kept.pdfs)
    source, start, pooled = shared.start.source, shared.model_of(kept.group), None
    if pool := last.pools.get(kept.group):
        speech = replace(labels.speech, transform=kept.normalisation.transform)
        pooled = others_model(start, pool, speech if kept.is_member else None)
        # Labels that came from the pool's model would favour it, so a member is not tested again.
        if pooled and not (kept.suits_pool or suits(source, pooled, start, speech)):
            pooled = None
    system = shared.recogniser.system
    scores = HeldOutScores(system, source, pooled or start, labels, kept.normalisation, folds)
    return labels, scores, pooled is not None


def _label_job(
    job: Job, shared: Unsupervised, last: Pass | None, under: Mapping[Group, Gmms]
) -> _Sums:
    """`under` has the models that this pass's statistics are taken under, where not the start's."""
    sums, earlier = _Sums(job.folder, {}, Counter()), last.labels(job.number) if last else None
    search = shared.recogniser
    with writing(job.file(_LABELS)) as file:
        for speaker in job.corpus.load_each("labelling speakers"):
            if last and earlier:
                group = (kept := next(earlier)).group
                labels, scores, is_member = resume(shared, last, speaker, kept, EARLY_FOLDS)
                labels = decoded(search, labels, scores)
                done = "adapted from the other speakers' model" if is_member else "adapted alone"
            else:
                labels = first_labels(search, speaker, shared.start.source.hierarchy)
                accent = choose_accent(shared.start, shared.choice, labels.speech, speaker.accent)
                group, is_member = (accent, shared.accents.get(speaker.name, "")), shared.pools
                done = f"given prior {accent}" if accent in shared.start.priors else "decoded"
            sums.counts[done] += 1
            base = shared.model_of(group)
            base = replace(base, gmms=under[group]) if is_member and group in under else base
            found = normalise(search.system, base, labels)
            if is_member:
                speech = replace(labels.speech, transform=found.transform)
                sums.stats[group] = _plus(sums.stats.get(group), speech.stats(base.gmms))
            tested = is_member and last is not None  # after the first pass, all are in untested
            kept = PassLabels(dict(labels.pdfs), labels.skipped, group, found, is_member, tested)
            pickle.dump(kept, file)
    return sums
