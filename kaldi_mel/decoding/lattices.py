"""Decoding into lattices, for Kaldi's scoring and rescoring."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from kaldi_mel.decoding.best_paths import JobHypotheses, ScoreSource, search_best_paths
from kaldi_mel.run.jobs import Job
from kaldi_mel.run.lattices import writing_lattices
from kaldi_mel.run.model import Model
from kaldi_mel.search.scores import Scores
from kaldi_mel.speaker.searches import Recogniser

if TYPE_CHECKING:
    from kaldi_mel.search.decode import Hypothesis


def search_lattices(
    job: Job, recogniser: Recogniser, source: ScoreSource, depth: float, staged: Path
) -> JobHypotheses:
    """Stages `lat.JOB.gz`, with the paths within `depth` of each best one."""
    decoder = recogniser.decoder
    with writing_lattices(
        job, staged, recogniser.system, decoder.scale, depth, by_words=True
    ) as add:

        def recognise(key: str, scores: Scores) -> "Hypothesis":
            hypothesis, lattice = decoder.with_lattice(scores, depth)
            add(key, lattice)
            return hypothesis

        return search_best_paths(job, recogniser, source, recognise)


def link_transitions(model: Model, decode_dir: Path) -> None:
    """Kaldi's rescoring and scoring take the transition model from above the lattices."""
    if model.results and decode_dir.resolve().parent == model.path.resolve():
        with suppress(FileExistsError):
            (model.path / "final.mdl").symlink_to(Path(model.results.source_dir.name, "final.mdl"))
