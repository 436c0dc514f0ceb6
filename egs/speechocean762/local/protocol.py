"""Runs one condition of the protocol: adapt on N utterances, decode the evaluation set."""

import io
import shutil
import sys
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kaldi_mel.cli.main import main as kaldi_mel_main
from kaldi_mel.cli.parse import parse
from kaldi_mel.corpus.data import read_data
from kaldi_mel.formats.text import read_table
from kaldi_mel.formats.tsv import read_tsv
from kaldi_mel.model.arrays import Ints
from kaldi_mel.options import DecodeOptions
from kaldi_mel.pipeline.decode import decode_with
from kaldi_mel.pipeline.setup import Setup
from kaldi_mel.search.wer import COUNTS


@dataclass(frozen=True)
class Condition:
    test_set: str
    name: str  # "none" decodes with the source model
    utterances: int = 0
    options: str = ""  # of `kaldi-mel adapt`; PRIOR and GRAPH stand for their paths
    model: str = "tri1"
    short: bool = False  # may be scored on each speaker's first few evaluation utterances


@dataclass(frozen=True)
class Bed:
    path: Path  # holds data/ and exp/
    work: Path
    short_percent: int  # of each speaker's evaluation utterances, for the short conditions
    nj: int = 1
    fast: bool = False

    def data(self, name: str) -> Path:
        return self.path / "data" / name

    def graph(self, condition: Condition) -> Path:
        kind = "learners" if condition.test_set.startswith("learners") else "read"
        return self.path / "exp" / condition.model / f"graph_{kind}"

    def has(self, condition: Condition) -> bool:
        return self.data(f"{condition.test_set}_eval").is_dir() and self.graph(condition).is_dir()

    def folder(self, c: Condition) -> Path:
        return (
            self.work
            / c.model
            / c.test_set
            / f"{'_'.join(c.name.replace(',', '').split())}.{c.utterances}"
        )

    def inputs(self, data: str, model: str = "tri1", *, aligned: bool = True) -> list[str]:
        """The options and the first three arguments of a command on this data."""
        alignments, options = self.path / "exp" / f"{model}_ali_{data}", []
        if aligned and alignments.is_dir():
            options.append(f"--ali={alignments}")
        if model == "tri1":
            options.append(f"--hierarchy={self.work / 'hierarchy'}")
        return [
            *options,
            str(self.data(data)),
            str(self.data("lang")),
            str(self.path / "exp" / model),
        ]

    def setup(self, data: str) -> Setup:
        return Setup(parse("detect-accent", self.inputs(data)))

    def adapt(self, c: Condition) -> Path:
        """Returns the output directory. Finished speakers are not adapted to again."""
        options = [
            option.replace("PRIOR", str(self.work / "prior")).replace("GRAPH", str(self.graph(c)))
            for option in c.options.split()
        ]
        inputs = self.inputs(f"{c.test_set}_adapt", c.model, aligned=False)
        if "GRAPH" in c.options:
            options += [f"--{name}={value}" for name, value in search_options(c).items()]
        settings = [f"--max-utts={c.utterances}", "--write-models=false", f"--nj={self.nj}"]
        run("adapt", *settings, *options, *inputs, str(self.folder(c) / "adapted"))
        return self.folder(c) / "adapted"

    def run(self, c: Condition) -> None:
        if self._decoded(c) or not self.has(c):
            return
        model = self.path / "exp" / c.model if c.name == "none" else self.adapt(c)
        short = c.short and self.short_percent < 100
        data = self._shortened(c.test_set) if short else self.data(f"{c.test_set}_eval")
        out = self.folder(c) / (f"decode{self.short_percent}" if short else "decode")
        options = [f"--{name}={value}" for name, value in search_options(c).items()]
        jobs = f"--nj={1 if self.fast else self.nj}"  # a job of its own would not use fast_search
        setup = Setup(
            parse("decode", [*options, jobs, *map(str, (self.graph(c), data, model, out))])
        )
        if self.fast:
            from fast_search import FastDecoder

            setup.decoder = FastDecoder(
                self.graph(c), setup.system, setup.request.options(DecodeOptions)
            )
        print(
            f"{c.model} {c.test_set} {c.name} {c.utterances}: {decode_with(setup)}", file=sys.stderr
        )

    def _decoded(self, c: Condition) -> Path | None:
        names = ["decode", *[f"decode{self.short_percent}"] * c.short]
        return next(
            (file for name in names if (file := self.folder(c) / name / "errors.tsv").exists()),
            None,
        )

    def errors(self, c: Condition) -> tuple[Ints, Ints] | None:
        """Each utterance's errors and words, if the condition has been run."""
        if (file := self._decoded(c)) is None:
            return None
        rows = read_tsv(file)
        if c.short:
            wanted = self._first_utterances(c.test_set)
            rows = [row for row in rows if row["utterance"] in wanted]
        counts = np.array([[int(row[name]) for name in COUNTS] for row in rows])
        return counts[:, 1:].sum(axis=1), counts[:, 0]

    def _first_utterances(self, test_set: str) -> set[str]:
        speakers = read_data(self.data(f"{test_set}_eval")).speakers
        return {
            u.key
            for speaker in speakers
            for u in speaker.utterances[: -(-len(speaker.utterances) * self.short_percent // 100)]
        }

    def _shortened(self, test_set: str) -> Path:
        target = self.work / "data" / f"{test_set}_eval{self.short_percent}"
        if not target.exists():
            subset(self.data(f"{test_set}_eval"), self._first_utterances(test_set), target)
        return target


def search_options(condition: Condition) -> dict[str, float]:
    scale = 1 / 25 if condition.test_set.startswith("learners") else 1 / 15
    return {"acoustic_scale": scale, "beam": 13, "max_active": 2500}


def subset(source: Path, utterances: set[str], target: Path) -> None:
    """A data directory with some of the utterances, and each speaker's CMVN as it was."""
    partial, scp = target.with_name(target.name + ".partial"), read_data(source).scp("feats.scp")
    shutil.rmtree(partial, ignore_errors=True)
    partial.mkdir(parents=True)
    for name in ("feats.scp", "cmvn.scp", "text", "utt2spk", "spk2accent"):
        table = read_table(source / name) if (source / name).exists() else {}
        for key, value in table.items() if name.endswith(".scp") else ():
            file, _, offset = value.rpartition(":")
            table[key] = f"{scp.locate(file).resolve()}:{offset}"
        kept = [key for key in table if key in utterances or name in ("cmvn.scp", "spk2accent")]
        (partial / name).write_text(
            "".join(f"{key} {table[key]}\n" for key in kept), encoding="utf-8"
        )
    partial.rename(target)


def run(*words: str) -> str:
    """What a `kaldi-mel` command prints. A failure ends the experiment."""
    with redirect_stdout(io.StringIO()) as printed:
        if status := kaldi_mel_main(list(words)):
            sys.exit(status)
    return printed.getvalue()
