"""Jobs split by speaker: in this process, in local ones, or through Kaldi's `--cmd`."""

import hashlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from kaldi_mel.corpus.data import Speaker
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.files import partial_name, write_file
from kaldi_mel.formats.text import read_text
from kaldi_mel.options import JobOptions
from kaldi_mel.pipeline.outputs import Output, write_json
from kaldi_mel.pipeline.setup import Setup


@dataclass(frozen=True)
class Job:
    number: int  # from 1
    speakers: list[Speaker]
    folder: Path  # for its results; the jobs of one round share it
    details: dict[str, Any]

    def file(self, stem: str) -> Path:
        return self.folder / f"{stem}.{self.number}"


Task = Callable[[Setup, Job], None]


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


def run_jobs(setup: Setup, output: Output, task: Task, name: str, **details: Any) -> list[Job]:
    """Runs `task` on every share of the speakers. `details` must fit in JSON."""
    options = setup.request.options(JobOptions)
    folder = partial_name(output.scratch / name).absolute()
    folder.mkdir()
    shares = split_speakers(setup.data.speakers, options.nj)
    jobs = [Job(number, share, folder, details) for number, share in enumerate(shares, 1)]
    if len(jobs) == 1 and not options.cmd:
        task(setup, jobs[0])
        return jobs
    order = {
        "task": f"{task.__module__}:{task.__name__}",
        "request": asdict(setup.request),
        "details": details,
    }
    write_json(folder / "order.json", order)
    worker = [sys.executable, "-m", "kaldi_mel.pipeline.worker", str(folder)]
    log_name = Path("log", f"{name}.JOB.log")
    logs = output.path / log_name
    if not options.cmd:
        failed = _run_locally(worker, len(jobs))
    elif _is_missing_run_pl(options.cmd):
        failed = _run_locally(worker, len(jobs), logs)
    else:
        script = folder / "job.sh"
        write_file(script, os.fsencode(_job_script(worker)))
        logs.parent.mkdir(exist_ok=True)
        with _plain_name(output.path) as base:
            inside = script.relative_to(output.path.absolute())
            words = [f"JOB=1:{len(jobs)}", str(base / log_name), "bash", str(base / inside), "JOB"]
            failed = _run_through(options.cmd, words)
    for error in sorted(folder.glob("error.*")):
        raise KaldiMelError(read_text(error))
    if failed or not all(job.file("done").exists() for job in jobs):
        where = f"See {logs}, and run" if options.cmd else "Run"
        raise KaldiMelError(
            f"{output.path}: a job of {name} was killed or could not start.\n{where} the command again."
        )
    return jobs


def _is_missing_run_pl(cmd: str) -> bool:
    """Without Kaldi, `run.pl` still means this machine, with a log for each job."""
    program = "".join(cmd.split()[:1])
    return program in ("run.pl", "utils/run.pl") and not shutil.which(program)


def _job_script(worker: list[str]) -> str:
    """Queues pass on only the PATH, so the script restores what else a job depends on."""
    kept = [
        f"export {name}={shlex.quote(value)}"
        for name, value in os.environ.items()
        if name in ("PYTHONPATH", "PYTHONUTF8") or re.fullmatch(r"\w+_(NUM|MAXIMUM)_THREADS", name)
    ]
    start = f'cd {shlex.quote(str(Path.cwd()))} && exec {shlex.join(worker)} "$1"'
    return "\n".join([*kept, start, ""])


@contextmanager
def _plain_name(path: Path) -> Iterator[Path]:
    """The path, or a link to it if Kaldi's runners would garble it.

    They paste their arguments into a shell script unquoted, and replace every JOB in them.
    """
    if re.fullmatch(r"[\w./][\w./+-]*", str(path), re.ASCII) and "JOB" not in str(path):
        yield path
        return
    # Here, where a cluster's nodes see it. A killed run's link is reused by the next.
    link = Path(".kaldi-mel-" + hashlib.sha256(os.fsencode(path.resolve())).hexdigest()[:12])
    link.unlink(missing_ok=True)
    try:
        link.symlink_to(path.resolve())
    except OSError as error:
        raise KaldiMelError(
            f"{path}: --cmd needs a plain name for it, and a link in {Path.cwd()} failed: {error.strerror}.\n"
            "Run from a directory that you can write to, or leave out --cmd."
        ) from None
    try:
        yield link
    finally:
        link.unlink(missing_ok=True)


def _run_through(cmd: str, words: list[str]) -> bool:
    try:
        return subprocess.run([*shlex.split(cmd), *words], check=False).returncode != 0
    except (OSError, ValueError) as error:
        raise KaldiMelError(
            f"--cmd {cmd}: cannot be run ({error}).\nPut it on the PATH, or leave out --cmd."
        ) from None


def _run_locally(worker: list[str], count: int, logs: Path | None = None) -> bool:
    """At most one job for each core runs at a time. The first failure ends them all."""
    waiting, running = list(range(count, 0, -1)), list[subprocess.Popen[bytes]]()
    try:
        while waiting or running:
            while waiting and len(running) < (os.cpu_count() or 1):
                running.append(_start(worker, waiting.pop(), logs))
            time.sleep(0.01)
            for process in [process for process in running if process.poll() is not None]:
                running.remove(process)
                process.communicate()
                if process.returncode:
                    return True
        return False
    finally:
        for process in running:
            process.communicate()


def _start(worker: list[str], number: int, logs: Path | None) -> subprocess.Popen[bytes]:
    # A worker ends when its standard input closes, which it does however this process ends.
    command = [*worker, str(number), "--tied"]
    if logs is None:
        return subprocess.Popen(command, stdin=subprocess.PIPE)
    logs.parent.mkdir(exist_ok=True)
    with logs.with_name(logs.name.replace("JOB", str(number))).open("wb", buffering=0) as log:
        log.write(os.fsencode(f"# {shlex.join(command)}\n"))
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log)
