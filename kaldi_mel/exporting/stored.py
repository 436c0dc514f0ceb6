"""The models that an output of `adapt` or of `train-prior` holds."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from kaldi_mel.adapt.mel.budget import check_budget
from kaldi_mel.model.hierarchy import Hierarchy
from kaldi_mel.model.profile import Profile
from kaldi_mel.run.model import read_model
from kaldi_mel.run.plan import read_independent_start, read_start
from kaldi_mel.speaker.loop import Adapted
from kaldi_mel.store.manifest import made_by
from kaldi_mel.store.priors import PRIOR_SOURCE, prior_files, read_hierarchy
from kaldi_mel.store.results import Results
from kaldi_mel.store.seen import read_seen
from kaldi_mel.system.system import System


@dataclass(frozen=True)
class Stored:
    """The speakers of `adapt`, or the accents of `train-prior`."""

    path: Path
    system: System
    hierarchy: Hierarchy
    names: list[str]
    adapted: Callable[[str], Adapted]
    seen: Callable[[str], frozenset[str]]  # the utterances whose transcripts were adapted on

    def within(self, budget: int) -> "Stored":
        check_budget(self.hierarchy, budget)
        return replace(self, adapted=lambda name: self.adapted(name).within(budget))


def read_stored(path: Path) -> Stored:
    return _accents(path) if made_by(path) == "train-prior" else _speakers(path)


def _speakers(path: Path) -> Stored:
    results = Results(path)
    return Stored(
        path,
        results.system,
        results.hierarchy,
        list(results.folders),
        results.adapted,
        results.seen,
    )


def _accents(path: Path) -> Stored:
    files, model = prior_files([path]), read_model(path / PRIOR_SOURCE)
    system, hierarchy = model.system, read_hierarchy(path / PRIOR_SOURCE, model.system)
    start = read_start(system, hierarchy, files)
    other = read_independent_start(system, hierarchy, files) if system.is_sat else None
    folders = {name: file.parent for name, file in zip(start.priors, files, strict=True)}

    def adapted(name: str) -> Adapted:
        independent = Adapted(other.of(name), Profile(on_accent=True)) if other else None
        profile = Profile(on_accent=True, feature_transform=model.transform)
        return Adapted(start.of(name), profile, independent)

    return Stored(
        path,
        system,
        hierarchy,
        list(folders),
        adapted,
        lambda n: model.seen | read_seen(folders[n]),
    )
