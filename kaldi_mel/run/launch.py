"""Starting a round's workers: on this machine, or through Kaldi's `--cmd`."""

import hashlib
import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.files import write_file
from kaldi_mel.run.pool import Lifeline, Process, run_pool, spawn
from kaldi_mel.store.disk import remove


def launch(folder: Path, count: int, cmd: str, out_dir: Path, log_name: Path) -> bool:
    """Runs the jobs whose orders are in `folder`, within `out_dir`. Returns whether one failed."""
    worker, logs = [sys.executable, "-m", "kaldi_mel.run.worker", str(folder)], out_dir / log_name
    if not cmd or _is_missing_run_pl(cmd):
        return run_pool(partial(_start, worker, logs if cmd else None), count)
    script = folder / "job.sh"
    write_file(script, os.fsencode(_job_script(worker)))
    logs.parent.mkdir(exist_ok=True)
    with _plain_name(out_dir) as base:
        inside = script.relative_to(out_dir.absolute())
        words = [f"JOB=1:{count}", str(base / log_name), "bash", str(base / inside), "JOB"]
        return _run_through(cmd, words)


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
    remove(link)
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
        remove(link)


def _run_through(cmd: str, words: list[str]) -> bool:
    try:
        return subprocess.run([*shlex.split(cmd), *words], check=False).returncode != 0
    except (OSError, ValueError) as error:
        raise KaldiMelError(
            f"--cmd {cmd}: cannot be run ({error}).\nPut it on the PATH, or leave out --cmd."
        ) from None


def _start(worker: list[str], logs: Path | None, number: int, lifeline: Lifeline) -> Process:
    command = [*worker, str(number), "--tied"]
    if logs is None:
        return spawn(command, lifeline)
    logs.parent.mkdir(exist_ok=True)
    with logs.with_name(logs.name.replace("JOB", str(number))).open("wb", buffering=0) as log:
        log.write(os.fsencode(f"# {shlex.join(command)}\n"))
        return spawn(command, lifeline, log)
