"""The phones that were said, from `assess`, `align --rules` and `train-prior` to their files."""

from dataclasses import replace

import numpy as np
import pytest

from kaldi_mel.formats.stored import load, save
from kaldi_mel.formats.text import read_symbols
from kaldi_mel.formats.textgrid import read_textgrid
from kaldi_mel.formats.tsv import read_tsv
from kaldi_mel.model.prior import Change, Prior
from tests.learners import TEXT, succeed, write_data
from tests.paths import GOLDEN, MODEL, ROOT

# The dictionary expects these, and the speakers say the true ones.
PLANTED = {"BOOKS": "B UH1 K M", "WAY": "W EY1 SH", "THOUGHT": "TH IY1 T"}
TRUE = dict(line.split(maxsplit=1) for line in (GOLDEN / "lexicon.txt").read_text().splitlines())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("said")
    (path / "planted.txt").write_text("".join(f"{w} {p}\n" for w, p in (TRUE | PLANTED).items()))
    return path


@pytest.fixture(scope="module")
def assessed(folder, hierarchy_dir):
    words = (GOLDEN / "data", folder / "planted.txt", MODEL, folder / "out")
    succeed("assess", "--nj=2", "--hierarchy", hierarchy_dir, *words)
    return folder / "out"


@pytest.fixture(scope="module")
def prior(folder):
    """Ten speakers, in whose ratings only the planted phones are wrong."""

    def rated(word):
        pairs = zip((TRUE | PLANTED)[word].split(), [*TRUE[word].split(), ""], strict=False)
        return ",".join(f"{phone.rstrip('012')}:{2 * (phone == true)}" for phone, true in pairs)

    keys = {f"{v}-{u}+{n}": f"{v}{n}" for v in ("carib", "scot") for u in "23" for n in range(5)}
    ratings = {key: " ".join(map(rated, TEXT[key[:-2]].split())) for key in keys}
    data = write_data(folder / "rated", keys, utt2phone_scores=ratings)
    succeed("train-prior", "--rounds=1", data, folder / "planted.txt", MODEL, folder / "prior")
    return folder / "prior"


def test_planted_errors_are_named(assessed):
    rows = [row for row in read_tsv(assessed / "pronunciations.tsv") if row["speaker"] == "scot"]
    changed = {(r["word"], r["expected"], r["said"]) for r in rows if r["expected"] != r["said"]}
    assert changed >= {
        ("BOOKS", "M", "S"),
        ("WAY", "SH", "-"),
    }
    assert len(changed) < 0.2 * len(rows)
    assert "\tSH\t-\t" in (assessed / "pronunciations.tsv").read_text()


def test_the_table_and_the_textgrids_agree(assessed):
    table = read_tsv(assessed / "pronunciations.tsv")
    for key, text in TEXT.items():
        rows = [row for row in table if row["utterance"] == key]
        tiers = read_textgrid(assessed / "textgrids" / key[:-2] / f"{key}.TextGrid")
        expected = " ".join((TRUE | PLANTED)[word] for word in text.split()).split()
        assert [row["expected"] for row in rows if row["expected"] != "-"] == expected
        assert [label for *_, label in tiers["expected"]] == expected
        assert [label for *_, label in tiers["words"]] == text.split()
        assert all(row["word"] == text.split()[int(row["position"])] for row in rows)
        said = [row for row in rows if row["said"] != "-"]
        assert [label for *_, label in tiers["said"]] == [row["said"] for row in said]
        times = [[float(row["start"]), float(row["end"])] for row in said]
        np.testing.assert_allclose([span[:2] for span in tiers["said"]], times, atol=1e-3)
        assert np.diff([float(row[edge]) for row in rows for edge in ("start", "end")]).min() >= 0


def test_changes_are_counted_for_speakers_and_accents(assessed):
    table = read_tsv(assessed / "pronunciations.tsv")
    count = sum((row["expected"], row["said"]) == ("SH", "-") for row in table)
    rows = [
        r for r in read_tsv(assessed / "changes.tsv") if (r["expected"], r["said"]) == ("SH", "-")
    ]
    accent = {
        r["context"]: (int(r["count"]), int(r["total"])) for r in rows if r["kind"] == "accent"
    }
    assert accent == {"any": (count, 6), "at the end of a word": (count, 3)}
    assert sum(int(r["count"]) for r in rows if r["kind"] == "speaker") == 2 * count
    assert all(float(r["low"]) <= float(r["share"]) <= float(r["high"]) for r in rows)


def test_a_speakers_own_dictionary_spells_their_words(run, hierarchy_dir, tmp_path):
    """Only theirs has YELLOW-BOAT as one word. BAIN is in neither, and is guessed."""
    own = TRUE | {"YELLOW-BOAT": "Y EH1 L OW0 B OW1 T"}
    (tmp_path / "own.dict").write_text("".join(f"{word} {way}\n" for word, way in own.items()))
    (tmp_path / "by.yaml").write_text(f"default: {GOLDEN / 'lexicon.txt'}\nus: own.dict")
    text = {"us-1": "THE YELLOW-BOAT CAME BACK BEFORE THE BAIN", "us-2": TEXT["us-2"]}
    data = write_data(tmp_path / "data", dict.fromkeys(text, "us"), text=text)
    run("assess", "--hierarchy", hierarchy_dir, data, tmp_path / "by.yaml", MODEL, tmp_path / "out")
    rows = read_tsv(tmp_path / "out/pronunciations.tsv")
    for word in ("YELLOW-BOAT", "CAME", "BACK"):
        expected = [r["expected"] for r in rows if r["word"] == word and r["expected"] != "-"]
        assert expected == own[word].split()
    for table in (rows, read_tsv(tmp_path / "out/words.tsv")):
        assert {row["word"] for row in table if row["guessed"] == "1"} == {"BAIN"}


def test_align_shows_the_variant_that_was_said(run, folder, tmp_path):
    rules = "[{segment: SH, replacement: ''}, {segment: M, following_context: $, replacement: S}]"
    (tmp_path / "rules.yaml").write_text(f"rules: {rules}")
    data = write_data(tmp_path / "data", {key: "us" for key in TEXT if key[0] == "u"})
    words = (data, folder / "planted.txt", MODEL, tmp_path / "out")
    run("align", "--rules", tmp_path / "rules.yaml", *words)
    rows = read_tsv(tmp_path / "out/phones.tsv")
    for word in ("WAY", "BOOKS", "CAME"):
        assert [row["phone"] for row in rows if row["word"] == word] == TRUE[word].split()


def test_ratings_calibrate_a_new_speakers_phones(run, folder, prior, hierarchy_dir, tmp_path):
    data = write_data(tmp_path / "data", {"us-2": "us", "us-3": "us"})
    words = (data, folder / "planted.txt", MODEL, tmp_path / "out")
    run("assess", "--prior", prior, "--hierarchy", hierarchy_dir, *words)
    rows = [row for row in read_tsv(tmp_path / "out/pronunciations.tsv") if row["score"]]
    rows.sort(key=lambda row: float(row["score"]))
    lowest = {(row["word"], row["expected"]) for row in rows[:2]}
    assert lowest == {("BOOKS", "M"), ("THOUGHT", "IY1")}
    assert 0 <= float(rows[0]["score"]) < 1 < 1.9 < float(rows[-1]["score"]) <= 2


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("DH:2 -", "expected 8 ratings"),
        ("DH:x", "expected a rating"),
        ("2", "expected a word's phones"),
    ],
)
def test_bad_phone_ratings_are_refused_before_the_work(run, tmp_path, line, message):
    data = write_data(tmp_path / "data", {"us-1": "us"}, utt2phone_scores={"us-1": line})
    said = run("train-prior", data, GOLDEN / "lang", MODEL, tmp_path / "prior", fails=True)
    assert f"utt2phone_scores: key us-1: {message}" in said.err


def test_the_accents_lexicon_has_the_learnt_variants(prior):
    rules = {(r["expected"], r["said"], r["context"]) for r in read_tsv(prior / "all/rules.tsv")}
    assert {said for expected, said, _ in rules if expected == "M"} & {"S", "Z"}
    rows = [line.split("\t") for line in (prior / "all/lexiconp.txt").read_text().splitlines()]
    entries = {(word, phones): float(probability) for word, probability, phones in rows}
    assert len(entries) == len(rows)
    assert entries.keys() >= (TRUE | PLANTED).items()
    assert entries.keys() & {("BOOKS", "B UH1 K S"), ("BOOKS", "B UH1 K Z")}
    for word in TRUE:
        own = [probability for (other, _), probability in entries.items() if other == word]
        assert 0 < min(own) <= max(own) == 1


def test_a_graph_and_an_alignment_take_the_priors_variants(run, prior, tmp_path):
    changes = (Change("SH", (), 2, 0.5, 1.0, 10), Change("T", ("S",), 2, 0.3, 1.0, 10))
    save(
        file := tmp_path / "prior.npz",
        replace(load(prior / "all/prior.npz", Prior), changes=changes),
    )
    run("mkgraph", "--prior", file, GOLDEN / "lang", MODEL, graph := tmp_path / "graph")
    words, phones = (read_symbols(graph / name) for name in ("words.txt", "phones.txt"))
    line = " ".join(map(str, [words["BOAT"]] * 2 + [phones[p] for p in ("B_B", "OW1_I", "S_E")]))
    assert line in (graph / "phones/align_lexicon.int").read_text().splitlines()
    sizes = [
        run("mkgraph", *more, GOLDEN / "lang", MODEL, tmp_path / "g").out.split()[-2]
        for more in ((), ("--prior", file))
    ]
    assert int(sizes[0]) < int(sizes[1])
    data = write_data(tmp_path / "data", {"us-4": "us", "us-2": "us"})
    inputs = (data, prior.parent / "planted.txt", MODEL, tmp_path / "ali")
    run("align", "--adapt=true", "--prior", file, "--accent=all", *inputs)
    rows = read_tsv(tmp_path / "ali/phones.tsv")
    assert [row["phone"] for row in rows if row["word"] == "WAY"] == ["W", "EY1"]


def test_a_graph_needs_an_accent_that_the_prior_has(run, prior, tmp_path):
    words = (GOLDEN / "lang", MODEL, tmp_path / "graph")
    said = run("mkgraph", "--prior", prior, "--accent=welsh", *words, fails=True)
    assert "expected one of the prior's accents (all), found welsh" in said.err


def test_a_released_prior_has_no_variants(run, tmp_path):
    stored = ROOT / "tests/stored/v1"
    words = (GOLDEN / "lang", stored / "model", tmp_path / "graph")
    file = next(stored.glob("prior/*/prior.npz"))
    assert "has no variants" in run("mkgraph", "--prior", file, *words).err
