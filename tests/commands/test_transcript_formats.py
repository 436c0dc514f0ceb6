import pympi
import pytest

import kaldi_mel
from kaldi_mel.formats.textgrid import read_textgrid, write_textgrid
from tests.paths import GOLDEN, MODEL

TEXT = (GOLDEN / "data/text").read_text().splitlines()
SAID = next(line for line in TEXT if line.startswith("us-1")).split(maxsplit=1)[1]


def write_elan(path):
    file = pympi.Eaf()
    for tier, label in {"Ann": SAID, "notes": "clear"}.items():
        file.add_tier(tier)
        file.add_annotation(tier, 0, 9000, label)
    file.to_file(str(path.with_suffix(".eaf")))


def write_grid(path):
    tiers = {"Ann": [(0, 9, SAID)], "notes": [(0, 9, "clear")]}
    write_textgrid(path.with_suffix(".TextGrid"), 9, tiers)


@pytest.mark.parametrize(("write", "keep"), [(write_elan, True), (write_grid, False)])
def test_elan_files_have_the_users_tiers_and_the_aligned_ones(write, keep, tmp_path):
    (audio := tmp_path / "corpus/ann/a.wav").parent.mkdir(parents=True)
    audio.write_bytes((GOLDEN / "wav/us-1.wav").read_bytes())
    write(audio)
    out = tmp_path / "out"
    lexicon = GOLDEN / "lexicon.txt"
    kaldi_mel.align(tmp_path / "corpus", lexicon, MODEL, out, format="eaf", keep_tiers=keep)
    found = pympi.Eaf(str(out / "elan/ann/a.eaf"))
    grid = read_textgrid(out / "textgrids/ann/a.TextGrid")
    assert set(found.get_tier_names()) - {"default"} == {"Ann", "notes", "words", "phones"}
    assert found.get_annotation_data_for_tier("notes") == [(0, 9000, "clear")]
    assert found.get_annotation_data_for_tier("words") == [
        (round(1000 * start), round(1000 * end), word) for start, end, word in grid["words"]
    ]
    assert [word for _, _, word in grid["words"]] == SAID.split()
    assert found.media_descriptors[0]["RELATIVE_MEDIA_URL"] == "../../../corpus/ann/a.wav"
    assert ("notes" in grid) == keep
