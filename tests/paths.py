"""Where the tests find their inputs, and marks for those that may be absent."""

import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
GOLDEN = ROOT / "tests" / "golden"
MODEL = ROOT / "egs" / "quickstart" / "model"
INPUTS = (GOLDEN / "data", GOLDEN / "lang", MODEL)  # <data> <lang> <model-dir>
TEST_BED = ROOT.parent / "shared" / "data"

needs_test_bed = pytest.mark.skipif(not TEST_BED.is_dir(), reason="../shared/data is absent")
needs_kaldi = pytest.mark.skipif(not shutil.which("gmm-info"), reason="Kaldi is not on the PATH")
