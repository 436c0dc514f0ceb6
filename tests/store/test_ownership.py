"""Only files that we wrote, and that are unchanged since, are removed or replaced."""

import os
import shutil

import pytest

from kaldi_mel.store.ledger import LEDGER
from kaldi_mel.store.names import file_names
from tests.builders import LANG, snapshot, summary, utterances, write_data, write_table
from tests.paths import ROOT

V1 = ROOT / "tests/stored/v1"


def put(file, content=b"mine"):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(content)
    return file


def test_a_users_files_outlive_a_rerun_for_other_speakers(adapt, data, tmp_path):
    adapt(data)
    names = ("spk/us/decode/lat.1.gz", "spk/us/notes", "source/graph/HCLG.fst", "report.html")
    mine = [put(tmp_path / "out" / name) for name in names]
    adapt(write_data(tmp_path / "other", utterances("scot-1")))
    assert [file.read_bytes() for file in mine] == [b"mine"] * 4
    assert sorted(os.listdir(tmp_path / "out/spk/us")) == ["decode", "notes"]


@pytest.mark.parametrize(
    ("command", "edited"),
    [
        ("adapt", "spk/us/final.mdl"),
        ("adapt", "summary.tsv"),
        ("align", "textgrids/us/us-1.TextGrid"),
        ("mkgraph", "words.txt"),
        ("export", "spk/us/tree"),
    ],
)
def test_a_file_that_was_changed_stops_a_rerun(command, edited, adapt, run, mono, data, tmp_path):
    adapt(data)
    inputs = {"mkgraph": [LANG, mono], "export": [tmp_path / "out"]}.get(
        command, [data, LANG, mono]
    )
    run(command, *inputs, out := tmp_path / "made")
    put(out / edited, (out / edited).read_bytes()[:-1] + b"!")
    before = snapshot(out)
    error = run(command, *["--method=bias"] * (command == "adapt"), *inputs, out, fails=True).err
    assert f"{out / edited}: expected the file as kaldi-mel wrote it" in error
    assert snapshot(out) == before


def test_a_users_file_under_a_name_that_is_newly_needed_stops_the_run(adapt, data, tmp_path):
    adapt(data)
    put(tmp_path / "out/spk/us/mllr.ark")
    before = snapshot(tmp_path / "out")
    assert "someone else's spk/us/mllr.ark" in adapt(data, "--method=mllr", fails=True).err
    assert before.items() <= snapshot(tmp_path / "out").items()


def test_an_archive_in_an_export_folder_survives(adapt, run, data, tmp_path):
    adapt(data)
    run("export", "--speaker=us", tmp_path / "out", tmp_path / "export")
    mine = [put(tmp_path / "export" / name) for name in ("feats.ark", "1.mdl", "final.notes")]
    run("export", tmp_path / "out", tmp_path / "export")
    assert all(file.read_bytes() == b"mine" for file in mine)
    assert not (tmp_path / "export/final.mdl").exists()


def test_a_single_file_is_replaced_only_if_it_is_ours(adapt, run, data, tmp_path):
    words, contents = ("export", "--format=ark", tmp_path / "out", tmp_path / "m.ark"), set()
    for method in ("map", "bias"):
        adapt(data, f"--method={method}")
        run(*words)
        contents.add((tmp_path / "m.ark").read_bytes())
    assert len(contents) == 2
    put(tmp_path / "m.ark")
    assert "Nothing was replaced" in run(*words, fails=True).err
    assert (tmp_path / "m.ark").read_bytes() == b"mine"


def test_our_report_goes_with_its_results_and_an_edited_one_stays(adapt, run, data, tmp_path):
    adapt(data)
    run("report", tmp_path / "out")
    adapt(data, "--method=bias")
    page = tmp_path / "out/report.html"
    assert not page.exists()
    run("report", tmp_path / "out")
    put(page)
    run("report", tmp_path / "out", fails=True)
    adapt(data)
    assert page.read_bytes() == b"mine"


def test_only_what_a_run_reads_decides_whether_it_resumes(adapt, mono, data, tmp_path):
    model = shutil.copytree(mono, tmp_path / "model")
    adapt(data, model=model)
    written = (tmp_path / "out/spk/us/final.mdl").stat().st_ino
    for file in (data / "utt2dur", model / "log.txt", model / "2.mdl"):
        put(file)
    (data / "text").touch()
    adapt(data, "--nj=2", model=model)
    assert (tmp_path / "out/spk/us/final.mdl").stat().st_ino == written
    write_table(data / "text", dict.fromkeys(("us-1", "us-2", "us-3"), "THE"))
    adapt(data, model=model)
    assert (tmp_path / "out/spk/us/final.mdl").stat().st_ino != written


def test_a_speaker_whose_folder_was_removed_is_redone_alone(adapt, tmp_path):
    data, out = write_data(tmp_path / "two", utterances("scot-1", "us-1")), tmp_path / "out"
    adapt(data)
    before, kept = snapshot(out), (out / "spk/us/final.mdl").stat().st_ino
    shutil.rmtree(out / "spk/scot")
    adapt(data)
    assert snapshot(out) == before
    assert (out / "spk/us/final.mdl").stat().st_ino == kept


def test_a_rerun_into_a_directory_of_the_first_release_deletes_nothing(adapt, data, tmp_path):
    out = shutil.copytree(V1 / "warped", tmp_path / "out")
    put(out / "spk/scot/decode/lat.1.gz")
    before = snapshot(out)
    assert "moved to" in adapt(data).err
    assert list(summary(out)) == ["us"]
    now = snapshot(out)
    assert now["spk/scot/decode/lat.1.gz"] == before.pop("spk/scot/decode/lat.1.gz")
    del before["kaldi-mel.json"]
    assert snapshot(out / "replaced/1") == before


def test_a_textgrid_corrected_after_the_first_release_wrote_it_stays(run, mono, data, tmp_path):
    run("align", data, LANG, mono, out := tmp_path / "ali")
    later = ("words.tsv", "phones.tsv", "utterances.tsv", "recordings.tsv", "to_check.tsv")
    for name in (LEDGER, *later):  # that release had none of these
        (out / name).unlink()
    grid, finished = put(out / "textgrids/us/us-1.TextGrid"), (out / "kaldi-mel.json").stat()
    os.utime(grid, (finished.st_atime, finished.st_mtime + 60))
    assert "us-1.TextGrid" in run("align", data, LANG, mono, out, fails=True).err
    assert grid.read_bytes() == b"mine"


def test_a_list_that_points_outside_its_directory_is_refused(adapt, data, tmp_path):
    adapt(data)
    put(tmp_path / "out" / LEDGER, b'{"../data/text": "0"}')
    assert "expected files within" in adapt(data, "--method=bias", fails=True).err


def test_names_that_windows_forbids_are_escaped_there():
    names = ["a:b", "nul", "end.", "plain"]
    assert list(file_names(names, windows=True).values()) == ["a%3Ab", "%6Eul", "end%2E", "plain"]
    assert list(file_names(names, windows=False).values()) == names
