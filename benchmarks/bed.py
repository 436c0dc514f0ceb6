"""The test bed, a work directory beside it, and kaldi-mel's side of every row."""

import itertools
import sys
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from benchmarks.cost import BenchmarkError, Cost, measure
from benchmarks.inputs import Sample, Talker, read_talkers, write_sample

# The test bed's protocol, in the spelling of both toolkits.
DECODING = ("--beam=13", "--max-active=2500", "--acoustic-scale=0.04")


class Bed:
    def __init__(
        self, root: Path, work: Path, speakers: int | None, scale: float, prior: Path | None
    ) -> None:
        self.root, self.work, self.speakers, self.scale = root.absolute(), work, speakers, scale
        self.lang, self.model = self.root / "data" / "lang", self.root / "exp" / "tri1"
        self.graph = self.model / "graph_learners"
        self.prior = ["--prior", str(prior)] if prior else []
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
        report = self.work / "products"
        program = [sys.executable, Path(__file__).with_name("products.py"), self._bytecode, report]
        return replace(measure([*program, *arguments]), products=float(report.read_text()))

    @cached_property
    def _bytecode(self) -> Path:
        cache = self.fresh()
        measure([sys.executable, Path(__file__).with_name("products.py"), cache])
        return cache

    def adapt(self, sample: Sample, *options: object, out: Path | None = None) -> Cost:
        """With the alignments and the hierarchy given. It writes no models unless told to."""
        given = ("--ali", sample.path, "--hierarchy", self.hierarchy, "--write-models=false")
        paths = (sample.path, self.lang, self.model, out or self.fresh())
        return self.run("adapt", *given, *options, *paths)

    def align(self, sample: Sample, *options: object) -> Cost:
        paths = (sample.path, self.lang, self.model, self.fresh())
        return self.run("align", "--textgrids=false", *options, *paths)

    def decode(self, sample: Sample, *options: object) -> Cost:
        paths = (self.graph, sample.path, self.model, self.fresh())
        return self.run("decode", *DECODING, *options, *paths)
