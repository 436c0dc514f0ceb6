"""Kernels give what their Python gives, and their code is compiled once."""

import importlib
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

from tests.paths import MODEL, ROOT

MODULE = """
from typing import NamedTuple
from kaldi_mel.compiled.kernel import kernel
from kaldi_mel.compiled.types import Float32Rows, Float32s
from kaldi_mel.compiled.vectors import LANES, exp, load, log, maximum, splat, splat_at, store, total

SHIFT = {shift}

class Pair(NamedTuple):
    values: Float32s
    scale: float

def shifted(vector):
    return vector + splat(SHIFT)

@kernel
def every_operation(pair: Pair, out: Float32Rows, twice: bool) -> float:
    x = load(pair.values, 1)
    store(out, 0, exp(x))
    store(out, LANES, log(exp(x) * splat(pair.scale)))
    store(out, 2 * LANES, maximum(shifted(x), splat_at(pair.values, 3)) - x)
    return total(x) * (2 if twice else 1)
"""
USE = """
import sys, numpy as np, own
from kaldi_mel.console import show_messages
show_messages()
pair, out = own.Pair(-np.geomspace(1e-3, 200, 17, dtype="f4"), 1e6), np.zeros((2, 3, 16), "f4")
sums = own.every_operation(pair, out[0], True), own.every_operation.__wrapped__(pair, out[1], True)
np.testing.assert_allclose(*sums, rtol=1e-6)
np.testing.assert_allclose(out[0], out[1], rtol=3e-6)
assert "numba" not in sys.modules
"""


def start(folder, cache, script=USE):
    variables = {"PYTHONPATH": f"{ROOT}{os.pathsep}{folder}", "NUMBA_CACHE_DIR": str(cache)}
    variables["PYTHONDONTWRITEBYTECODE"] = "1"
    command = [sys.executable, "-c", script]
    return subprocess.Popen(command, env=os.environ | variables, stderr=subprocess.PIPE, text=True)


def messages(*processes):
    said = [process.communicate()[1] for process in processes]
    assert not any(process.returncode for process in processes), said
    return "".join(said)


def test_code_is_compiled_once_and_again_only_when_it_is_stale_or_damaged(tmp_path):
    (tmp_path / "own.py").write_text(MODULE.format(shift=2.0))
    cache = tmp_path / "cache"
    assert messages(*[start(tmp_path, cache) for _ in range(3)]).count("compiling") == 1
    assert messages(start(tmp_path, cache)) == ""
    (file,) = cache.rglob("*.bin")
    file.write_bytes(file.read_bytes()[:-50])
    assert "compiling" in messages(start(tmp_path, cache))
    (tmp_path / "own.py").write_text(MODULE.format(shift=3.0))
    assert "compiling" in messages(start(tmp_path, cache))


def test_with_no_folder_for_the_code_the_run_goes_on_and_says_so(tmp_path):
    (tmp_path / "own.py").write_text(MODULE.format(shift=2.0))
    assert "NUMBA_CACHE_DIR" in messages(start(tmp_path, tmp_path / "own.py" / "cache"))


def test_where_the_compilers_process_cannot_start_the_run_compiles_in_its_own(tmp_path):
    (tmp_path / "own.py").write_text(MODULE.format(shift=2.0))
    script = "import sys; sys.executable = 'absent'" + USE.replace("not in sys", "in sys")
    assert "cannot be kept" in messages(start(tmp_path, tmp_path / "cache", script))


def test_a_read_only_install_keeps_its_code_in_the_users_cache(tmp_path, monkeypatch):
    from kaldi_mel.compiled import cache

    (tmp_path / "package").write_text("")  # a file, which not even root can make a folder in
    monkeypatch.setattr(cache, "_PACKAGE", tmp_path / "package")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    assert next(filter(cache._is_writable, cache._folders())) == tmp_path / "kaldi-mel"


def test_help_and_info_need_no_compiled_code():
    script = f"""
import sys
from kaldi_mel.cli.main import main
assert main(["info", {str(MODEL)!r}]) == 0 and not main(["--help"])
assert not {{"numba", "llvmlite"}} & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True, capture_output=True)


@pytest.mark.skipif(not shutil.which("objdump"), reason="objdump is not on the PATH")
@pytest.mark.parametrize(
    "name", ["model.scoring._score_all", "model.stats._visit", "search.tokens.pass_tokens"]
)
def test_the_inner_loops_multiply_whole_vectors(name, tmp_path):
    from kaldi_mel.compiled.cache import code_of

    module, function = f"kaldi_mel.{name}".rsplit(".", 1)
    importlib.import_module(module)
    (tmp_path / "code.o").write_bytes(bytes.fromhex(code_of(module)[function]))
    listing = subprocess.check_output(["objdump", "-d", tmp_path / "code.o"], text=True)
    assert len(re.findall(r"vfmadd\d+ps|mulps|fmla\b.*\.4s", listing)) >= 4


def test_an_array_of_the_wrong_kind_never_reaches_the_code():
    from kaldi_mel.compiled.kernel import _packer
    from kaldi_mel.compiled.types import Float32s

    for wrong in (np.zeros(4), np.zeros((2, 2), "f4"), np.zeros(4, "f4")[::2]):
        with pytest.raises(TypeError):
            _packer(Float32s)(wrong, [])
