"""A function run on each job's speakers, in this process or in others."""

import copyreg
import pickle
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

from kaldi_mel.console import log
from kaldi_mel.corpus.data import Speaker
from kaldi_mel.errors import KaldiMelError, describe
from kaldi_mel.formats.files import partial_name, writing
from kaldi_mel.formats.text import read_text
from kaldi_mel.formats.tree import parse_tree, tree_bytes
from kaldi_mel.model.decision_tree import DecisionTree
from kaldi_mel.options import JobOptions
from kaldi_mel.run.inputs import Corpus
from kaldi_mel.run.job_warnings import noting_warnings, repeat_warnings
from kaldi_mel.store.disk import remove
from kaldi_mel.store.output import Output

P = ParamSpec("P")
T = TypeVar("T")
ORDER = "order"  # a round's task and inputs; its jobs stop when this file goes

# A tree may be deeper than pickle can recurse.
copyreg.pickle(DecisionTree, lambda tree: (parse_tree, (tree_bytes(tree), "tree")))


@dataclass(frozen=True)
class Job:
    number: int  # from 1
    corpus: Corpus  # of this job's speakers only
    folder: Path  # scratch space, which the jobs of one round share

    def file(self, stem: str) -> Path:
        return self.folder / f"{stem}.{self.number}"


@dataclass(frozen=True)
class Order:
    """One round's work, for jobs in other processes."""

    corpus: Corpus
    count: int  # of jobs
    task: Callable[..., object]
    args: tuple[object, ...]
    kwargs: Mapping[str, object]
    logged: bool = False  # whether the jobs write to logs, where the user would miss a warning

    def carry_out(self, folder: Path, number: int, *, has_log: bool = False) -> int:
        """Leaves the job's result or its error in `folder`, and returns its exit status."""
        try:
            speakers = split_speakers(self.corpus.speakers, self.count)[number - 1]
            job = Job(number, self.corpus.share(speakers), folder)
            with noting_warnings(folder, number) if self.logged else nullcontext():
                send(job.file("result"), self.task(job, *self.args, **self.kwargs))
        except (KaldiMelError, OSError, MemoryError) as error:
            try:
                (folder / f"error.{number}").write_text(describe(error), encoding="utf-8")
            except OSError:
                has_log = True  # the parent cannot be told, so it is said here
            if has_log:
                log.error("%s", describe(error))
            return 1
        return 0


@dataclass(frozen=True)
class Jobs:
    """The jobs of one run, which may work through several rounds."""

    corpus: Corpus
    output: Output
    options: JobOptions

    def run(
        self, name: str, task: Callable[Concatenate[Job, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> Iterator[T]:
        """Runs `task` in every job, to the end. Then gives their results, one at a time.

        The task, its inputs and its result may cross to another machine, so they must pickle.
        """
        folder = partial_name(self.output.scratch / name)
        folder.mkdir()
        count = min(self.options.nj, len(self.corpus.speakers))
        if count == 1 and not self.options.cmd:
            return iter([task(Job(1, self.corpus, folder), *args, **kwargs)])
        from kaldi_mel.run.launch import launch
        from kaldi_mel.run.pool import Fork, can_fork, run_pool

        order = Order(self.corpus, count, task, args, kwargs, bool(self.options.cmd))
        log_name = Path("log", f"{name}.JOB.log")
        if not self.options.cmd and can_fork():
            failed = run_pool(partial(Fork, partial(order.carry_out, folder)), count)
        else:
            send(folder / ORDER, order)
            try:
                failed = launch(folder, count, self.options.cmd, self.output.path, log_name)
            finally:
                remove(folder / ORDER)
            repeat_warnings(folder, count, self.output.path / log_name)
        for error in sorted(folder.glob("error.*")):
            raise KaldiMelError(read_text(error))
        results = [folder / f"result.{number + 1}" for number in range(count)]
        if failed or not all(map(Path.exists, results)):
            where = f"See {self.output.path / log_name}, and run" if self.options.cmd else "Run"
            raise KaldiMelError(
                f"{self.output.path}: a job of {name} was killed or could not start.\n{where} the command again."
            )
        return map(_taken, results)


def send(file: Path, content: object) -> None:
    """Only for a run's own scratch space. Nothing that is kept holds a pickle."""
    with writing(file) as stream:
        pickle.dump(content, stream, pickle.HIGHEST_PROTOCOL)


def receive(file: Path) -> Any:
    with file.open("rb") as stream:
        return pickle.load(stream)


def _taken(file: Path) -> Any:
    content = receive(file)
    remove(file)
    return content


def split_speakers(speakers: Sequence[Speaker], nj: int) -> list[list[Speaker]]:
    """The split that Kaldi's `split_data.sh` makes, so that `ali.JOB.gz` fits `splitN/JOB`.

    Speakers are dealt evenly, and then cross a boundary while that evens the utterances.
    """
    nj = min(nj, len(speakers))
    before = [0]
    for speaker in speakers:
        before.append(before[-1] + len(speaker.utterances))
    bounds = [-(-job * len(speakers) // nj) for job in range(nj + 1)]

    def imbalance(edge: int, at: int) -> int:
        return abs(before[bounds[edge + 1]] + before[bounds[edge - 1]] - 2 * before[at])

    previous: list[int] = []
    while bounds != previous:
        previous = bounds.copy()
        for job in range(nj):
            for edge, step in ((job + 1, -1), (job, 1)):
                if 0 < edge < nj and imbalance(edge, bounds[edge] + step) < imbalance(
                    edge, bounds[edge]
                ):
                    bounds[edge] += step
    return [list(speakers[low:high]) for low, high in zip(bounds[:-1], bounds[1:], strict=True)]
