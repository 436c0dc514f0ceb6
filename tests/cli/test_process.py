"""A closed pipe and Ctrl-C end the program without a traceback, at any moment."""

import os
import subprocess
import sys

import pytest

from tests.builders import run_apart
from tests.paths import MODEL, ROOT

ON_IMPORT = """
import os, signal, time
signal.signal(signal.SIGINT, signal.default_int_handler)
def press(): os.kill(os.getpid(), signal.SIGINT); time.sleep(1)
def converted():
    try: press()
    except KeyboardInterrupt: raise ImportError("could not start") from None
class Finalised:
    def __del__(self): press()
def dropped(): Finalised(); time.sleep(5)
sys.addaudithook(lambda event, args: event == "import" and args[0] == "{}" and {}())
"""


@pytest.mark.skipif(os.name == "nt", reason="needs signals")
@pytest.mark.parametrize(
    ("module", "how"),
    [("kaldi_mel.cli.parse", "press"), ("numpy", "converted"), ("numpy", "dropped")],
)
def test_ctrl_c_during_start_up(module, how):
    done = run_apart(ON_IMPORT.format(module, how), "info", MODEL / "final.mdl")
    assert done.stderr == "kaldi-mel info: interrupted. Run the command again to finish.\n"
    assert done.returncode == 130


@pytest.mark.parametrize(
    ("words", "closed"),
    [(["--help"], "stdout"), (["align", "--help"], "stdout"), (["info", MODEL / "tree"], "stdout"),
     (["alibn"], "stderr")],
)  # fmt: skip
def test_a_reader_that_has_gone(words, closed):
    reading, writing = os.pipe()
    os.close(reading)
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, closed: writing}
    command = [sys.executable, "-m", "kaldi_mel", *words]
    done = subprocess.run(command, cwd=ROOT, check=False, **streams)
    os.close(writing)
    assert not done.stdout
    assert not done.stderr
    assert done.returncode == (1 if (os.name, closed) == ("nt", "stderr") else 141)
