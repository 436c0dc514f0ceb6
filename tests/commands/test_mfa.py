import csv
import json
import re
import shutil
import zipfile

import pytest

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.textgrid import read_textgrid
from kaldi_mel.system.mfa import MfaMeta
from kaldi_mel.system.system import read_system
from tests.paths import GOLDEN, MODEL, TEST_BED, needs_test_bed
from tests.recipes.support import shell, table

MFA = TEST_BED / "foreign" / "mfa"
SAT, MONO, NAVAJO = (
    MFA / f"{name}.zip"
    for name in ("acoustic_g2p_output_model", "mono_model", "dine_bizaad_navajo")
)


def members(path):
    """As MFA unpacks a model: the files of its one folder."""
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if not name.endswith("/")]
        assert len({name.split("/")[0] for name in names}) == 1
        return {name.split("/")[1]: archive.read(name) for name in names}


def changed(source, exported):
    before, after = members(source), members(exported)
    assert before.keys() == after.keys()
    return {name for name in before if before[name] != after[name]}


@pytest.fixture
def corpus(tmp_path):
    folder = tmp_path / "corpus" / "anna"
    folder.mkdir(parents=True)
    for key, text in table(GOLDEN / "data" / "text").items():
        if key.startswith("us"):
            shutil.copy(GOLDEN / "wav" / f"{key}.wav", folder)
            (folder / f"{key}.lab").write_text(text.lower())
    return folder.parent


def test_phones_are_numbered_silences_first_and_sorted():
    old = MfaMeta("meta.yaml", {"phones": ["b", "a"]}).numbered_phones(23)
    assert [old[name] for name in ("sil", "sp", "spn_S", "a_B", "a_E", "b_S")] == [
        1,
        6,
        15,
        16,
        17,
        23,
    ]
    plain = MfaMeta("meta.json", {"phones": ["b", "a"]})
    assert list(plain.numbered_phones(4)) == ["<eps>", "sil", "spn", "a", "b"]
    with pytest.raises(KaldiMelError, match=r"final\.mdl has 5"):
        plain.numbered_phones(5)


def test_a_stated_numbering_wins():
    stated = {"<eps>": 0, "sil": 1, "spn": 2, "b": 3, "a": 4}
    assert (
        MfaMeta("meta.json", {"phones": ["a", "b"], "phone_mapping": stated}).numbered_phones(4)
        == stated
    )
    with pytest.raises(KaldiMelError, match="phone_mapping"):
        MfaMeta("meta.json", {"phone_mapping": {**stated, "a": "4"}}).numbered_phones(4)


@pytest.mark.parametrize("command", ["adapt", "train-prior"])
def test_a_speaker_or_an_accent_becomes_an_aligner_model(run, system, corpus, tmp_path, command):
    meta = {
        "features": {"high_frequency": 0, "dither": 0},
        "phone_mapping": system.phones,
        "x": "é",
    }
    meta |= {"optional_silence_phone": "SIL", "oov_phone": "SPN"}
    source, exported = tmp_path / "english.zip", tmp_path / "new.zip"
    with zipfile.ZipFile(source, "w") as archive:
        archive.writestr("english/meta.json", json.dumps(meta))
        archive.writestr("english/rules.yaml", "rules: []")
        for name in ("final.mdl", "tree"):
            archive.write(MODEL / name, f"english/{name}")
    run(command, corpus, GOLDEN / "lexicon.txt", source, tmp_path / "out")
    run("export", "--format=mfa", tmp_path / "out", exported)
    assert changed(source, exported) == {"final.mdl"}
    run("align", corpus, GOLDEN / "lexicon.txt", exported, tmp_path / "ali")
    words = read_textgrid(tmp_path / "ali/textgrids/anna/us-1.TextGrid")["words"]
    assert " ".join(word for _, _, word in words if word) == table(GOLDEN / "data/text")["us-1"]


@needs_test_bed
@pytest.mark.parametrize("path", [SAT, MONO, NAVAJO], ids=lambda path: path.stem)
def test_our_numbering_fits_the_models_own_structure(path):
    """Only silences have five states, and a leaf never mixes two phones."""
    system = read_system(path)
    topology = system.model.transitions.topology
    numbered = system.mfa.numbered_phones(len(topology.phones))
    base = {index: re.sub("_[BEIS]$", "", name) for name, index in numbered.items()}
    long = {base[phone] for phone in topology.phones.tolist() if len(topology.states(phone)) > 4}
    assert long == set(system.mfa.silence_phones)
    assert all(len({base[phone] for phone in leaf.phones}) == 1 for leaf in system.leaves)


@pytest.fixture
def ipa_dictionary(tmp_path):
    arpabet = "AA AE AH AO AW B CH D DH EH ER EY F G HH IH IY JH K L M N NG OW OY P R S SH T TH UH UW V W Y Z ZH"
    ipa = "ɑ æ ə ɒ aw b tʃ d ð ɛ ɚ ej f ɡ h ɪ i dʒ k l m n ŋ ow ɔj p ɹ s ʃ t θ ʊ ʉ v w j z ʒ"
    phones = dict(zip(arpabet.split(), ipa.split(), strict=True))
    entries = list(table(GOLDEN / "lexicon.txt").items())[1:]
    lines = (
        f"{w}\t0.9\t{' '.join(phones[p.rstrip('012')] for p in said.split())}\n"
        for w, said in entries
    )
    (tmp_path / "ipa.dict").write_text("".join(lines), encoding="utf-8")
    return tmp_path / "ipa.dict"


@needs_test_bed
def test_both_models_of_a_sat_zip_are_adapted(run, corpus, ipa_dictionary, tmp_path):
    for command in ("adapt", "train-prior"):
        run(command, corpus, ipa_dictionary, SAT, tmp_path / command)
        run("export", "--format=mfa", tmp_path / command, tmp_path / "new.zip")
        assert changed(SAT, tmp_path / "new.zip") == {"final.mdl", "final.alimdl"}
        assert len({members(tmp_path / "new.zip")[n] for n in ("final.mdl", "final.alimdl")}) == 2


@needs_test_bed
def test_the_monophone_zip_on_its_own_recording(run, tmp_path):
    run("adapt", "--method=map", MFA, MFA / "test_acoustic.txt", MONO, tmp_path / "out")
    run("export", "--format=mfa", tmp_path / "out", tmp_path / "new.zip")
    assert changed(MONO, tmp_path / "new.zip") == {"final.mdl"}


@needs_test_bed
@pytest.mark.skipif(
    not shutil.which("mfa"), reason="the Montreal Forced Aligner is not on the PATH"
)
def test_mfa_itself_finds_the_exported_model_a_better_fit(
    run, corpus, ipa_dictionary, tmp_path, monkeypatch
):
    files = members(SAT)
    meta = json.loads(files["meta.json"])
    meta["dictionaries"]["use_g2p"] = False  # MFA 3.3.9 cannot load the source model otherwise
    with zipfile.ZipFile(tmp_path / "source.zip", "w") as archive:
        for name, content in (files | {"meta.json": json.dumps(meta)}).items():
            archive.writestr(f"source/{name}", content)
    run("adapt", corpus, ipa_dictionary, tmp_path / "source.zip", tmp_path / "out")
    run("export", "--format=mfa", tmp_path / "out", tmp_path / "new.zip")
    monkeypatch.setenv("MFA_ROOT_DIR", str(tmp_path / "mfa"))

    def log_likelihoods(model):
        options = ["--clean", "--no_use_mp", "--beam", "100", "--retry_beam", "400"]
        shell("mfa", "align", corpus, ipa_dictionary, f"{model}.zip", model, *options, cwd=tmp_path)
        rows = csv.DictReader(
            (tmp_path / model / "alignment_analysis.csv").read_text().splitlines()
        )
        return {row["file"]: float(row["overall_log_likelihood"] or "-inf") for row in rows}

    before, after = log_likelihoods("source"), log_likelihoods("new")
    assert after.keys() == {file.stem for file in corpus.glob("*/*.wav")}
    assert all(after[key] > before[key] + 1 for key in after)
