"""Local jobs end with their parent, and with the first of them that fails."""

import os
import subprocess
import sys

import pytest

from tests.paths import ROOT

# Each job holds the standard output open, so the test's read ends only when they all have.
PARENT = """
import os, sys, time
from functools import partial
from kaldi_mel.run.pool import Fork, run_pool, spawn
os.cpu_count = lambda: 2
def work(number):
    print("started", flush=True)
    time.sleep(0.2 if number == {failing} else 600)
    return 3
JOB = "import sys, time; from kaldi_mel.run.pool import *; end_with_parent(0); print('started', flush=True); " \\
      "time.sleep(0.2 if sys.argv[1] == '{failing}' else 600); sys.exit(3)"
start = partial(Fork, work) if {forks} else lambda n, line: spawn([sys.executable, "-c", JOB, str(n)], line)
print(run_pool(start, 3))
"""
WAYS = [False, *[True] * hasattr(os, "fork")]


def started(**settings):
    command = [sys.executable, "-c", PARENT.format(**settings)]
    return subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True)


@pytest.mark.parametrize("forks", WAYS)
def test_jobs_end_when_their_parent_is_killed(forks):
    with started(forks=forks, failing=0) as parent:
        assert [parent.stdout.readline() for _ in range(2)] == ["started\n"] * 2
        parent.kill()
        assert not parent.communicate(timeout=60)[0]


@pytest.mark.parametrize("forks", WAYS)
def test_the_first_failure_ends_the_others(forks):
    with started(forks=forks, failing=2) as parent:
        assert parent.communicate(timeout=60)[0].split()[-1] == "True"
