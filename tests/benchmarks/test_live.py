"""The live table runs, on the golden files. No time is judged."""

import shutil

import soundfile

from tests.benchmarks.test_benchmarks import bed, benchmark, rows  # noqa: F401
from tests.paths import GOLDEN


def test_every_row_has_figures(bed, tmp_path):  # noqa: F811
    own = shutil.copytree(bed, tmp_path / "bed", symlinks=True)
    shutil.copytree(GOLDEN / "small/graph", own / "exp/tri1/graph_learners", dirs_exist_ok=True)
    (own / "audio/us").mkdir(parents=True)
    for key in ("us-1", "us-2"):
        soundfile.write(own / f"audio/us/{key}.flac", *soundfile.read(GOLDEN / f"wav/{key}.wav"))
        (own / f"audio/us/{key}.lab").write_text("THE YELLOW BOAT CAME BACK BEFORE THE RAIN")
    found = rows(benchmark(own, "live", "--scale=0.002", "--speakers=1"))
    assert list(found) == ["stream", "stream-new", "hour"]
    assert 0 < float(found["hour"][3]) < 1  # megabytes
