import os
from dataclasses import dataclass

import pytest

os.environ.setdefault("OMP_NUM_THREADS", "1")

from kaldi_mel.cli.main import main
from tests.paths import GOLDEN, MODEL


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def run(capfd):
    """Runs the program in this process. With `fails`, it must exit non-zero, and else zero."""

    def run(*words, fails=False):
        status = main([str(word) for word in words])
        outcome = Outcome(status, *capfd.readouterr())
        assert (status != 0) == fails, outcome
        assert "Traceback" not in outcome.err
        return outcome

    return run


@pytest.fixture(scope="session")
def system():
    from kaldi_mel.system.system import read_system

    return read_system(MODEL)


@pytest.fixture(scope="session")
def hierarchy_dir(tmp_path_factory):
    path = tmp_path_factory.mktemp("hierarchy")
    assert main(["prepare", str(GOLDEN / "lang"), str(MODEL), str(path)]) == 0
    return path
