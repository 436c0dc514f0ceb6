"""Names, guesses and foreign phones, through the commands."""

import csv
import shutil
import zipfile

import pytest

from kaldi_mel.formats.text import read_table
from tests.paths import GOLDEN, MODEL

TEXT = read_table(GOLDEN / "data" / "text")
IPA = {"1": "ðə ˈjɛ.loː boːt kẽːm bæk bɪfɔɹ ðə ɹeː˥˩n", "2": "ʃi θɔt ðə vɪlɪd͡ʒ t͡ʃɝt͡ʃ wəz vɛɹi oːld"}


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MFA_ROOT_DIR", str(tmp_path / "MFA"))
    monkeypatch.setenv("HF_HUB_CACHE", str(tmp_path / "hub"))


def record(folder, texts):
    (folder / "corpus/anna").mkdir(parents=True, exist_ok=True)
    for number, text in texts.items():
        shutil.copy(GOLDEN / f"wav/us-{number}.wav", folder / f"corpus/anna/{number}.wav")
        (folder / f"corpus/anna/{number}.lab").write_text(text, "utf-8")


def rows(file):
    return list(csv.DictReader(file.read_text("utf-8").splitlines(), delimiter="\t"))


def phones_of(folder, word):
    return " ".join(row["phone"] for row in rows(folder / "phones.tsv") if row["word"] == word)


def test_english_needs_no_files(run, tmp_path):
    record(tmp_path, {"1": "The yellow boat came back before the rain."})
    run("align", "corpus", "english", "english", "out")
    assert phones_of(tmp_path / "out", "boat") == "B OW1 T"
    assert not (tmp_path / "out/guessed.dict").exists()


def test_mfas_downloads_are_found_by_name_and_a_path_wins(run, tmp_path):
    record(tmp_path, {"1": TEXT["us-1"]})
    for kind in ("acoustic", "dictionary"):
        (tmp_path / "MFA/pretrained_models" / kind).mkdir(parents=True)
    with zipfile.ZipFile(tmp_path / "MFA/pretrained_models/acoustic/own.zip", "w") as archive:
        for file in MODEL.iterdir():
            archive.write(file, f"own/{file.name}")
    shutil.copy(GOLDEN / "lexicon.txt", tmp_path / "MFA/pretrained_models/dictionary/words.dict")
    assert "1 usable" in run("check", "corpus", "words", "own").out
    assert (
        "english. MFA has downloaded: own."
        in run("check", "corpus", "words", "onw", fails=True).err
    )
    assert (
        "letters. MFA has downloaded: words." in run("check", "corpus", "x", "own", fails=True).err
    )
    assert "number of pdfs" in run("info", "own").out
    (tmp_path / "english").write_text(
        (GOLDEN / "lexicon.txt").read_text().replace("B OW1 T", "B OW2 T")
    )
    run("align", "corpus", "english", "own", "out")
    assert phones_of(tmp_path / "out", "BOAT") == "B OW2 T"


def test_a_guess_is_marked_and_can_be_corrected_or_turned_off(run, tmp_path):
    record(tmp_path, {"1": TEXT["us-1"].replace("BACK", "BAK")})
    inputs, out = ("corpus", GOLDEN / "lexicon.txt", "english", "out"), tmp_path / "out"
    assert "--extra-dictionary" in run("align", *inputs).err
    assert phones_of(out, "BAK").startswith("B ")
    for name in ("words.tsv", "phones.tsv"):
        assert {row["word"] for row in rows(out / name) if row["guessed"] == "1"} == {"BAK"}
    assert (out / "guessed.dict").read_text().startswith("BAK\tB ")
    assert rows(out / "unknown_words.tsv") == [{"word": "BAK", "count": "1"}]
    (tmp_path / "mine.dict").write_text("BAK\tB AE2 K\n")
    run("align", "--extra-dictionary", "mine.dict", *inputs)
    assert phones_of(out, "BAK") == "B AE2 K"
    assert {row["guessed"] for row in rows(out / "words.tsv")} == {"0"}
    run("align", "--guess", "false", *inputs)
    assert phones_of(out, "BAK") == "SPN"


def test_a_guess_that_is_corrected_in_place_is_not_lost(run, tmp_path):
    record(tmp_path, {"1": TEXT["us-1"].replace("BACK", "BAK")})
    inputs, file = (
        ("corpus", GOLDEN / "lexicon.txt", "english", "out"),
        tmp_path / "out/guessed.dict",
    )
    run("align", *inputs)
    file.write_text("BAK\tB AE2 K\n")
    assert "guessed.dict" in run("align", "--extra-dictionary", file, *inputs, fails=True).err
    assert file.read_text() == "BAK\tB AE2 K\n"


def test_ipa_keeps_its_marks_and_its_map_can_be_edited(run, tmp_path):
    record(tmp_path, IPA)
    run("align", "--adapt", "true", "corpus", "ipa", "english", "out")
    assert phones_of(tmp_path / "out", "ɹeː˥˩n") == "ɹ eː˥˩ n"
    assert "ẽː" in (tmp_path / "out/textgrids/anna/1.TextGrid").read_text("utf-8")
    edited = (tmp_path / "out/phone_map.txt").read_text("utf-8").replace("oː\tAO1", "oː\tOW")
    (tmp_path / "map").write_text(edited, "utf-8")
    run("align", "--phone-map", "map", "corpus", "ipa", "english", "out")
    assert "oː\tOW1\n" in (tmp_path / "out/phone_map.txt").read_text("utf-8")


def test_letters_of_another_script_need_a_table(run, tmp_path):
    record(tmp_path, {"1": "Да елоу боут кейм бак бифор да рейн."})
    assert "--letter-table" in run("align", "corpus", "letters", "english", "out", fails=True).err
    pairs = "д ð,а a,е e,л l,оу oʊ,о o,б b,т t,к k,ей eɪ,м m,и i,ф f,р r,н n"
    (tmp_path / "table").write_text(pairs.replace(",", "\n"), "utf-8")
    run("align", "--letter-table", "table", "corpus", "letters", "english", "out")
    assert phones_of(tmp_path / "out", "кейм") == "k eɪ m"


def test_speech_in_ipa_becomes_a_model_of_its_language(run, tmp_path):
    record(tmp_path, IPA)
    run("train-prior", "corpus", "ipa", "english", "prior")
    run("export", "--format", "mfa", "prior", "own.zip")
    run("align", "corpus", "prior/words.dict", "own.zip", "out")
    assert phones_of(tmp_path / "out", "boːt") == "b oː t"
    record(tmp_path, {"1": IPA["1"].replace("bæk", "bækʰ")})
    run("align", "corpus", "ipa", "own.zip", "out")
    assert phones_of(tmp_path / "out", "bækʰ") == "b æ kʰ"
    said = run(
        "align", "--adapt", "true", "--prior", "prior", "corpus", "ipa", "prior/%source", "out"
    )
    assert "k for kʰ" in said.err


def test_a_graph_gets_the_language_models_words_in_their_own_case(run, tmp_path):
    lines = (GOLDEN / "lexicon.txt").read_text().splitlines()
    entries = [line.split(maxsplit=1) for line in lines if not line.startswith("BOOKS")]
    (tmp_path / "dict").write_text(
        "".join(f"{word.lower()} {phones}\n" for word, phones in entries)
    )
    run("mkgraph", "--lm", GOLDEN / "lm.arpa", "dict", "english", "graph")
    assert {line.split()[0] for line in (tmp_path / "graph/guessed.dict").open()} == {"BOOKS"}
    record(tmp_path, {"3": TEXT["us-3"]})
    run("decode", "graph", "corpus", "english", "out")
    assert "BOOKS ON" in (tmp_path / "out/text").read_text()


def test_another_languages_words_are_guessed_only_on_request(run, tmp_path):
    record(tmp_path, {"1": "das gelbe boot kam noch vor dem regen", "2": "sie fand die kirche alt"})
    inputs = ("corpus", GOLDEN / "lexicon.txt", "english")
    assert "--guess true" in run("check", *inputs, fails=True).err
    assert "2 usable" in run("check", "--guess", "true", *inputs).out
    record(tmp_path, {"3": TEXT["us-3"]})
    assert "lacks 59% of the words" in run("check", *inputs).err
