"""`--corrected` keeps what the user changed, and learns from nothing else."""

import shutil
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

from kaldi_mel.formats.text import read_table
from kaldi_mel.formats.textgrid import read_textgrid, write_textgrid
from kaldi_mel.formats.tsv import read_tsv
from tests.learners import succeed
from tests.paths import GOLDEN, MODEL

TEXT, GRID = read_table(GOLDEN / "data" / "text"), "textgrids/anna/talk.TextGrid"
MODELS = (GOLDEN / "lexicon.txt", MODEL, "--exact=true")


@pytest.fixture(scope="module")
def talk(tmp_path_factory):
    """Eight sentences as one recording, aligned once. Later runs adapt, so they differ from it."""
    path, keys = tmp_path_factory.mktemp("talk"), [key for key in TEXT if key[:2] != "ca"]
    (folder := path / "corpus" / "anna").mkdir(parents=True)
    sounds = [soundfile.read(GOLDEN / "wav" / f"{key}.wav") for key in keys]
    samples, rate = np.concatenate([samples for samples, _ in sounds]), sounds[0][1]
    soundfile.write(folder / "talk.wav", samples, rate)
    (folder / "talk.lab").write_text(" ".join(TEXT[key] for key in keys))
    succeed("align", "--adapt=true", "--method=bias", path / "corpus", *MODELS, path / "first")
    return SimpleNamespace(
        inputs=(path / "corpus", *MODELS),
        first=path / "first",
        tiers=read_textgrid(path / "first" / GRID),
        seconds=len(samples) / rate,
    )


def shifted(tiers, start, end, by=0.0153):
    def move(time):
        return time + by if start < time < end else time

    return {name: [(move(a), move(b), x) for a, b, x in tier] for name, tier in tiers.items()}


def between(tiers, start, end):
    kinds = ("words", "phones")
    return [[one for one in tiers[kind] if one[1] > start and one[0] < end] for kind in kinds]


def again(run, talk, folder, tiers, *options):
    write_textgrid(folder / "mine" / "talk.TextGrid", talk.seconds, tiers)
    outcome = run("align", *options, "--corrected", folder / "mine", *talk.inputs, folder / "out")
    return outcome, read_textgrid(folder / "out" / GRID)


def taught(folder):
    return int(read_tsv(folder / "corrections.tsv")[-1]["boundaries"])


def test_ten_seconds_are_kept_exactly_and_nothing_else_teaches(run, talk, tmp_path):
    mine = shifted(talk.tiers, 6, 16)
    _, new = again(run, talk, tmp_path, mine)
    assert between(new, 6, 16) == between(mine, 6, 16)
    moved = {time for one in talk.tiers["phones"] for time in one[:2] if 6 < time < 16}
    assert 0.9 * len(moved) <= taught(tmp_path / "out") <= len(moved)
    assert between(new, 20, 99)[1] != between(mine, 20, 99)[1]
    for kind in ("word", "phone"):
        tier, rows = new[f"{kind}s"], read_tsv(tmp_path / "out" / f"{kind}s.tsv")
        assert [row[kind] for row in rows] == [label for _, _, label in tier]
        listed = [(float(row["start"]), float(row["end"])) for row in rows]
        np.testing.assert_allclose(listed, [one[:2] for one in tier], atol=0.0011)
    assert [word for _, _, word in new["words"]] == [word for _, _, word in mine["words"]]
    kept = read_tsv(tmp_path / "out" / "kept.tsv")
    assert 5 < float(kept[0]["start"]) < float(kept[-1]["end"]) < 17


def test_labels_marks_and_notes_outlast_a_second_round(run, talk, tmp_path):
    mine = {name: list(tier) for name, tier in talk.tiers.items()}
    mine["phones"][10] = (*mine["phones"][10][:2], "ʔ")
    mine |= {"checked": [(18, 21, "x")], "notes": [(1, 2, 'a "cough"')]}
    again(run, talk, tmp_path, mine, "--confidence-tiers=true")
    count = taught(tmp_path / "out")
    checked = {time for one in mine["phones"] for time in one[:2] if 18 <= time <= 21}
    assert 0.9 * len(checked) <= count <= len(checked)
    run("align", "--corrected", tmp_path / "out/textgrids", *talk.inputs, tmp_path / "third")
    new = read_textgrid(tmp_path / "third" / GRID)
    assert mine["phones"][10] in new["phones"]
    assert between(new, 18, 21) == between(mine, 18, 21)
    assert (new["checked"], new["notes"]) == (mine["checked"], mine["notes"])
    assert taught(tmp_path / "third") == count


def test_an_untouched_file_of_another_run_is_no_correction(run, talk, tmp_path):
    outcome, new = again(run, talk, tmp_path, talk.tiers)
    assert "nothing was changed" in outcome.err
    assert new != talk.tiers
    assert not {"corrections.tsv", "kept.tsv"} & {f.name for f in (tmp_path / "out").iterdir()}


def test_a_file_without_check_digits_is_compared_with_its_directory(run, talk, tmp_path):
    old = shutil.copytree(talk.first, tmp_path / "old")
    plain = {n: [(round(a, 5), round(b, 5), x) for a, b, x in t] for n, t in talk.tiers.items()}
    mine = shifted(plain, 6, 9)
    write_textgrid(old / GRID, talk.seconds, mine)
    run("align", "--corrected", old / "textgrids", *talk.inputs, tmp_path / "a")
    assert between(read_textgrid(tmp_path / "a" / GRID), 6, 9) == between(mine, 6, 9)
    assert taught(tmp_path / "a") <= len(between(mine, 6, 9)[1]) + 4
    outcome, new = again(run, talk, tmp_path, mine)
    assert "seems to come from another run" in outcome.err
    assert new == mine
    assert not (tmp_path / "out" / "corrections.tsv").exists()


def test_a_recording_that_cannot_be_aligned_gets_the_users_tiers(run, talk, tmp_path):
    corpus = shutil.copytree(talk.inputs[0], tmp_path / "corpus")
    soundfile.write(corpus / "anna" / "short.wav", np.ones(800) / 9, 16000)
    (corpus / "anna" / "short.lab").write_text("THE YELLOW BOAT")
    mine = {"words": [(0.01, 0.04, "THE")], "phones": [(0.01, 0.02, "DH"), (0.02, 0.04, "AH0")]}
    write_textgrid(tmp_path / "mine" / "short.TextGrid", 0.05, mine)
    outcome = run("align", "--corrected", tmp_path / "mine", corpus, *MODELS, tmp_path / "out")
    assert "no conventions are learnt" in outcome.err
    assert read_textgrid(tmp_path / "out/textgrids/anna/short.TextGrid") == mine
    assert read_tsv(tmp_path / "out" / "words.tsv")[-1]["recording"] == "short"


def test_a_place_that_was_checked_leaves_the_list(run, talk, tmp_path):
    corpus = shutil.copytree(talk.inputs[0], tmp_path / "corpus")
    (corpus / "anna/talk.lab").write_text(
        (corpus / "anna/talk.lab").read_text().replace("BOAT", "VILLAGE")
    )
    run("align", corpus, *MODELS, tmp_path / "out")
    first, *rest = read_tsv(tmp_path / "out" / "to_check.tsv")
    marks = {"checked": [(float(first["start"]) - 0.01, float(first["end"]) + 0.01, "x")]}
    mine = tmp_path / "out" / "corrected"
    write_textgrid(
        mine / "talk.TextGrid", talk.seconds, read_textgrid(tmp_path / "out" / GRID) | marks
    )
    outcome = run("align", "--corrected", mine, corpus, *MODELS, tmp_path / "out")
    left = read_tsv(tmp_path / "out" / "to_check.tsv")
    assert left == rest[len(rest) - len(left) :] != []
    assert f"{len(left)} place" in outcome.err
    assert (tmp_path / "out" / "check.praat").read_text("utf-8").count("@add_place:") == len(left)
