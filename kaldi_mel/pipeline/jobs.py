"""Jobs split by speaker: in this process, in local ones, or through Kaldi's `--cmd`."""

import shlex
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from kaldi_mel.corpus.data import Speaker
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.files import partial_name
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
    logs = output.path / "log" / f"{name}.JOB.log"
    failed = (
        _run_through(options.cmd, worker, len(jobs), logs)
        if options.cmd
        else _run_locally(worker, len(jobs))
    )
    for error in sorted(folder.glob("error.*")):
        raise KaldiMelError(read_text(error))
    if failed or not all(job.file("done").exists() for job in jobs):
        where = f"See {logs}, and run" if options.cmd else "Run"
        raise KaldiMelError(
            f"{output.path}: a {name} job was killed or could not start.\n{where} the command again."
        )
    return jobs


def _run_through(cmd: str, worker: list[str], count: int, logs: Path) -> bool:
    # Kaldi's runners paste their arguments into a script without quoting them well, and replace
    # every JOB in them. So the job is a script of ours under a harmless relative name.
    script = Path(worker[-1]) / "job.sh"
    script.write_text(f'cd {shlex.quote(str(Path.cwd()))} && exec {shlex.join(worker)} "$1"\n')
    logs.parent.mkdir(exist_ok=True)
    try:
        return (
            subprocess.run(
                [*shlex.split(cmd), f"JOB=1:{count}", str(logs), "bash", str(script), "JOB"],
                check=False,
            ).returncode
            != 0
        )
    except (OSError, ValueError) as error:
        raise KaldiMelError(
            f"--cmd {cmd}: cannot be run ({error}).\nPut it on the PATH, or leave out --cmd."
        ) from None


def _run_locally(worker: list[str], count: int) -> bool:
    # Each worker ends when its standard input closes, which it does however this process ends.
    running = [
        subprocess.Popen([*worker, str(n), "--tied"], stdin=subprocess.PIPE)
        for n in range(1, count + 1)
    ]
    try:
        while None in (codes := [process.poll() for process in running]) and not any(codes):
            time.sleep(0.01)
        return any(codes)
    finally:
        for process in running:
            process.communicate()
