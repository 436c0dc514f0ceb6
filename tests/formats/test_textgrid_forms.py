import shutil
import subprocess

import pytest

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.textgrid import Tier, read_tiers, textgrid_text

TIERS = [
    Tier("anna", [(0, 1, ""), (1, 3, 'é "😀" ! 2')]),
    Tier("bell", [(0.5, 0.5, "H*")], points=True),
]
# As Praat saves these tiers.
BINARY = (
    b"ooBinaryFile\x08TextGrid" + bytes.fromhex("0000000000000000 4008000000000000 01 00000002")
    + b"\x0cIntervalTier\0\x04anna" + bytes.fromhex(
        "0000000000000000 4008000000000000 00000002 0000000000000000 3ff0000000000000 0000"
        "3ff0000000000000 4008000000000000 ffff 0009 00e9 0020 0022 d83dde00 0022 0020 0021 0020 0032")
    + b"\x08TextTier\0\x04bell"
    + bytes.fromhex("0000000000000000 4008000000000000 00000001 3fe0000000000000 0002") + b"H*"
)  # fmt: skip
CHRONOLOGICAL = """"Praat chronological TextGrid text file"
0 3   ! Time domain.
2   ! Number of tiers.
"IntervalTier" "anna" 0 3
"TextTier" "bell" 0 3

! anna:
1 0 1
""

! bell:
2 0.5
"H*"

! anna:
1 1 3
"é ""😀"" ! 2"
"""


@pytest.mark.parametrize(
    "content", [BINARY, CHRONOLOGICAL.encode("utf-16")], ids=["binary", "text"]
)
def test_binary_and_chronological_files(content, tmp_path):
    (file := tmp_path / "a.TextGrid").write_bytes(content)
    assert read_tiers(file) == TIERS
    file.write_bytes(content[:-30])
    with pytest.raises(KaldiMelError, match="truncated"):
        read_tiers(file)


@pytest.mark.skipif(not shutil.which("praat"), reason="Praat is not on the PATH")
@pytest.mark.parametrize("form", ["binary", "chronological text"])
def test_files_that_praat_saves(form, tmp_path):
    (tmp_path / "in").write_text(textgrid_text(3, TIERS), encoding="utf-8")
    (tmp_path / "script").write_text(f'Read from file: "in"\nSave as {form} file: "out"\n')
    subprocess.run(["praat", "--no-pref-files", "--run", tmp_path / "script"], check=True)
    assert read_tiers(tmp_path / "out") == TIERS
