"""The test bed, a work directory beside it, and kaldi-mel's side of every row."""

import compileall
import itertools
import shutil
import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import kaldi_mel
from benchmarks.cost import BenchmarkError, Cost, measure
from benchmarks.inputs import Sample, Talker, read_talkers, write_sample

# The test bed's protocol, in the spelling of both toolkits.
DECODING = ("--beam=13", "--max-active=2500", "--acoustic-scale=0.04")
# Compiling is a first run's cost, and no row's. One module's turn is that of all.
_COMPILE = "from kaldi_mel.model import stats; from kaldi_mel.compiled.cache import code_of; code_of(stats.__name__)"


@dataclass(frozen=True)
class Settings:
    speakers: int | None
    scale: float
    prior: Path | None
    runs: int


class Bed:
    def __init__(self, root: Path, work: Path, settings: Settings) -> None:
        self.root, self.work, self.settings = root.absolute(), work, settings
        self.speakers, self.scale = settings.speakers, settings.scale
        self.lang, self.model = self.root / "data" / "lang", self.root / "exp" / "tri1"
        self.graph = self.model / "graph_learners"
        self.prior = ["--prior", str(settings.prior)] if settings.prior else []
        self._numbers = itertools.count()
        if not (self.model / "final.mdl").is_file():
            raise BenchmarkError(
                f"{root}: expected a test bed with exp/tri1/final.mdl, found none. Check the path."
            )

    def fresh(self) -> Path:
        """A path that no run has used, so that nothing is resumed."""
        return self.work / str(next(self._numbers))

    def talkers(self, name: str, usual: int | None = None, *, aligned: bool = True) -> list[Talker]:
        """The set's first speakers: as many as were asked for, else `usual`, else all."""
        ali_dir = self.root / "exp" / f"tri1_ali_{name}" if aligned else None
        found = [
            talker for talker in read_talkers(self.root / "data" / name, ali_dir) if talker.takes
        ]
        if not found:
            raise BenchmarkError(f"{ali_dir}: expected alignments of {name}, found none.")
        return found[: self.speakers or usual]

    def sample(self, talkers: list[Talker]) -> Sample:
        return write_sample(self.fresh(), talkers)

    @cached_property
    def hierarchy(self) -> Path:
        path = self.fresh()
        self.run("prepare", self.lang, self.model, path)
        return path

    def run(self, *arguments: object) -> Cost:
        """Runs kaldi-mel. Its modules are compiled beforehand, as an installed package's are."""
        return measure([sys.executable, self._program, *arguments], self._environment)

    @cached_property
    def _program(self) -> Path:
        """A compiled copy of the package, so that the source may be read-only, or change."""
        package, folder = Path(kaldi_mel.__file__).parent, self.fresh()
        compileall.compile_dir(shutil.copytree(package, folder / package.name), quiet=1)
        measure([sys.executable, "-c", _COMPILE], folder=folder)
        return shutil.copyfile(package / "__main__.py", folder / "program.py")

    @property
    def _environment(self) -> dict[str, str]:
        return {"PYTHONPATH": str(self._program.parent), "PYTHONSAFEPATH": "1"}  # for its jobs

    def timed(self, *arguments: object) -> Cost:
        """Runs a command whose last argument, its output, is added here and then removed."""
        cost = self.run(*arguments, out := self.fresh())
        shutil.rmtree(out)
        return cost

    def adapt(self, sample: Sample, *options: object, out: Path | None = None) -> Cost:
        """With the alignments and the hierarchy given. It writes no models unless told to."""
        given = ("--ali", sample.path, "--hierarchy", self.hierarchy, "--write-models=false")
        words = ("adapt", *given, *options, sample.path, self.lang, self.model)
        return self.run(*words, out) if out else self.timed(*words)

    def align(self, sample: Sample, *options: object) -> Cost:
        return self.timed("align", *options, sample.path, self.lang, self.model)

    def decode(self, sample: Sample, *options: object) -> Cost:
        return self.timed("decode", *DECODING, *options, self.graph, sample.path, self.model)
