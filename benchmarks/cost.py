"""What a whole process costs, with all of its children."""

import json
import os
import platform
import re
import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple, dataclass
from pathlib import Path

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class BenchmarkError(Exception):
    """An input is missing, or a program failed."""


@dataclass(frozen=True)
class Cost:
    cpu: float  # user and system seconds
    wall: float
    megabytes: float  # the peak of the largest process


def medians(sides: Sequence[Callable[[], Cost]], runs: int) -> list[Cost]:
    """Each side's median cost. The sides take turns, so that a busy spell hits them alike."""
    costs = [[astuple(side()) for side in sides] for _ in range(runs)]
    return [
        Cost(*map(statistics.median, zip(*own, strict=True))) for own in zip(*costs, strict=True)
    ]


def measure(
    command: Sequence[object],
    variables: Mapping[str, str] | None = None,
    folder: Path | None = None,
) -> Cost:
    """A child's peak memory starts at its parent's, so this file, run alone, is the parent."""
    words = [str(word) for word in command]
    done = subprocess.run(
        [sys.executable, "-I", __file__, *words],
        capture_output=True,
        text=True,
        errors="replace",
        env={**os.environ, **(variables or {})},
        cwd=folder,
        check=False,
    )
    if done.returncode:
        raise BenchmarkError(
            f"`{' '.join(words)}` ended with status {done.returncode}:\n{done.stderr[-2000:]}"
        )
    return Cost(*json.loads(done.stdout))


def hardware() -> str:
    described = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", described.read_text()) if described.exists() else None
    return (
        f"{named[1] if named else platform.machine()}, {os.cpu_count()} cores, "
        f"load {os.getloadavg()[0]:.1f}, Python {platform.python_version()}"
    )


def _watch(command: list[str]) -> int:
    start = time.perf_counter()
    status = subprocess.run(command, stdout=subprocess.DEVNULL, check=False).returncode
    wall, usage = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps([usage.ru_utime + usage.ru_stime, wall, peak / 1e6]))
    return status


if __name__ == "__main__":
    sys.exit(_watch(sys.argv[1:]))
