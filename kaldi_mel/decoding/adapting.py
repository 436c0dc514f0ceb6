"""`decode --adapt true`: its options, and the last pass's models."""

from dataclasses import dataclass
from pathlib import Path

from kaldi_mel.adapt.methods import too_little_speech
from kaldi_mel.console import log
from kaldi_mel.decoding.best_paths import ScoredSpeakers
from kaldi_mel.decoding.passes import Pass, Unsupervised, resume
from kaldi_mel.formats.files import writing
from kaldi_mel.options import HierarchyOption, Options, PriorOptions, option
from kaldi_mel.run.jobs import Job
from kaldi_mel.run.plan import check_accent, given_priors, read_start
from kaldi_mel.speaker.held_out import LAST_FOLDS
from kaldi_mel.speaker.labelling import with_fitted_transform
from kaldi_mel.speaker.models import transform_entry
from kaldi_mel.speaker.searches import Recogniser
from kaldi_mel.store.manifest import refuse_unfinished
from kaldi_mel.store.priors import read_hierarchy
from kaldi_mel.train.hierarchy import build_hierarchy


@dataclass(frozen=True)
class AdaptingOptions(Options):
    """Adapting without transcripts"""

    adapt: bool = option(False, "adapt to each speaker on the very speech that is decoded")
    passes: int = option(3, "times to decode and adapt, before the last decoding", least=1, most=20)
    pool: bool = option(True, "start each speaker from what the other speakers share, if that fits")
    first_beam: float = option(0.0, "the beam of all passes but the last; 0 is 10/13 of --beam")
    first_max_active: int | None = option(
        None, "their most active states; by default 2/7 of --max-active", least=2, most=2**31 - 1
    )


def read_unsupervised(
    graph_dir: Path,
    recogniser: Recogniser,
    options: AdaptingOptions,
    choice: PriorOptions,
    given: HierarchyOption,
) -> Unsupervised | None:
    """Reads what adaptation needs, if it is asked for. The graph directory stands for the lang."""
    if not options.adapt:
        options.warn_unused("without --adapt true", set(options.names()) - {"adapt"})
        choice.warn_unused("without --adapt true")
        given.warn_unused("without --adapt true")
        return None
    system, decoder = recogniser.system, recogniser.decoder
    if given.hierarchy:
        refuse_unfinished([Path(given.hierarchy)])
        hierarchy = read_hierarchy(Path(given.hierarchy), system)
    else:
        hierarchy = build_hierarchy(system, decoder.phones, decoder.silence, mixtures=False)
    if not hierarchy.silent.any():
        log.warning(
            "%s: no phone is known to be silence, so pauses are adapted as speech.\n"
            "Copy phones/silence.csl there from the lang directory.",
            graph_dir,
        )
    start = read_start(system, hierarchy, given_priors(choice))
    check_accent(start, choice)
    return Unsupervised(recogniser, start, choice, options.pool)


def adapted_scores(shared: Unsupervised, last: Pass, staged: Path, job: Job) -> ScoredSpeakers:
    """Also stages `trans.JOB`: each speaker's fMLLR for the source model, as Kaldi's step leaves."""
    source, system = shared.start.source, shared.recogniser.system
    speakers = job.corpus.load_each("decoding speakers")
    with writing(staged / f"trans.{job.number}") as transforms:
        for speaker, kept in zip(speakers, last.labels(job.number), strict=True):
            labels, scores, _ = resume(shared, last, speaker, kept, LAST_FOLDS)
            yield speaker, scores
            if reason := too_little_speech(source, labels.speech):
                log.warning("%s is not adapted to: %s", speaker.name, reason)
            elif speaker.transform is None:
                labels = (
                    with_fitted_transform(system, labels, source.hierarchy, warp=True) or labels
                )
            transforms.write(transform_entry(speaker.name, labels.space.transform, source.gmms.dim))
