import json
import math
import pickle
import shutil
from dataclasses import replace

import numpy as np
import pytest

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.fst import fst_bytes, parse_fst
from kaldi_mel.formats.text import symbols_text
from kaldi_mel.lexicon import read_lang
from kaldi_mel.model.fst import fst_from_arcs
from kaldi_mel.search.graph import make_graph
from kaldi_mel.system.mfa import MfaMeta
from tests.paths import GOLDEN


def sequences(lang, text):
    """The probability of each phone sequence that L gives the text, by walking every path."""
    words = [lang.words[word] for word in text.split()]
    fst, found = lang.lexicon(words).fst, {}
    paths = [(fst.start, 0, (), 0.0)]
    for state, done, phones, cost in paths:
        if done == len(words) and np.isfinite(fst.finals[state]):
            found[" ".join(phones)] = math.exp(-cost - fst.finals[state])
        for arc in np.flatnonzero(fst.source == state):
            if fst.olabel[arc] in (0, *words[done : done + 1]):
                said = (lang.phone_names[fst.ilabel[arc]],) if fst.ilabel[arc] else ()
                after = done + (fst.olabel[arc] > 0)
                paths.append((fst.target[arc], after, phones + said, cost + fst.cost[arc]))
    return found


def as_mfa(system, **meta):
    meta |= {"optional_silence_phone": "SIL", "oov_phone": "SPN"}
    return replace(system, mfa=MfaMeta("meta.json", json.loads(json.dumps(meta))))


def test_every_silence_probability_counts(system, tmp_path):
    (tmp_path / "dict").write_text("a 0.9 0.3 2.0 0.7 AH0\nbe B IY1\n")
    mfa = as_mfa(
        system,
        initial_silence_probability=0.8,
        silence_probability=0.1,
        final_silence_correction=0.6,
        final_non_silence_correction=0.4,
    )
    found = sequences(read_lang(tmp_path / "dict", mfa), "a be")
    assert len(found) == 8
    assert found["SIL AH0 SIL B IY1 SIL"] == pytest.approx(0.8 * 2.0 * 0.9 * 0.3 * 0.1 * 0.6)
    assert found["AH0 B IY1"] == pytest.approx(0.2 * 0.7 * 0.9 * 0.7 * 0.9 * 0.4)
    assert sequences(read_lang(tmp_path / "dict", as_mfa(system, silence_probability=0)), "be") == {
        "B IY1": pytest.approx(0.5)
    }


def test_a_plain_dictionary_gives_the_paths_of_kaldis_own_lexicon(system):
    kaldis, ours = (read_lang(GOLDEN / name, system) for name in ("lang", "lexicon.txt"))
    text = " ".join([word for word in kaldis.words if word.isalpha()][:2])
    assert sequences(ours, text) == pytest.approx(sequences(kaldis, text))


def test_mfas_special_words_are_its_noise_phone(system, tmp_path):
    (tmp_path / "dict").write_text("a AH0\n<oov> AH0\n[laughter] HH AH0\n")
    lang = read_lang(tmp_path / "dict", as_mfa(system, dictionaries={"oov_word": "<oov>"}))
    assert lang.unknown == lang.words["<oov>"]
    assert "SPN SPN" in sequences(lang, "<oov> [laughter]")


@pytest.fixture
def dictionaries(tmp_path):
    (tmp_path / "us.dict").write_text("a 0.8 AH0\nbe B IY1\n")
    (tmp_path / "uk.dict").write_text("a 0.4 AH0\na EY1\nsee S IY1\n")
    return tmp_path


def test_each_speaker_has_the_listed_dictionary(system, dictionaries):
    file = dictionaries / "list.yaml"
    file.write_text("default: us.dict\nAnna Li: uk.dict\n007: uk.dict\nben: nonnative\n")
    lang = pickle.loads(pickle.dumps(read_lang(file, system)))
    assert lang.for_speaker("other") is lang
    assert lang.for_speaker("Anna_Li") is lang.for_speaker("007")
    assert lang.vocabulary.spell("be see") == [("be", True), ("see", False)]
    assert lang.for_speaker("007").vocabulary.spell("be see") == [("be", False), ("see", True)]
    assert sequences(lang.for_speaker("ben"), "a be see")["AH0 B IY1 S IY1"] == pytest.approx(
        1 / 16
    )
    assert {path.name for path in lang.input_files} == {"list.yaml", "us.dict", "uk.dict"}


def test_with_no_default_the_dictionaries_are_pooled(system, dictionaries):
    (dictionaries / "list.yml").write_text("anna: us.dict\nben: uk.dict\n")
    lang = read_lang(dictionaries / "list.yml", system)
    assert sequences(lang, "a be see")["AH0 B IY1 S IY1"] == pytest.approx(0.6 / 16)


@pytest.mark.parametrize(
    ("text", "message"),
    [("anna: gone.dict", "gone.dict"), ("- us.dict", "<speaker>"), ("a: [", "expected YAML"), ("a: nonnative", "path")],
)  # fmt: skip
def test_a_bad_list_is_refused(system, dictionaries, text, message):
    (dictionaries / "list.yaml").write_text(text)
    with pytest.raises(KaldiMelError, match=message):
        read_lang(dictionaries / "list.yaml", system)


def test_an_mfa_folder_stands_for_its_default_dictionary(system, dictionaries):
    named = as_mfa(system, dictionaries={"default": "uk"})
    assert read_lang(dictionaries, named).path.name == "uk.dict"
    with pytest.raises(KaldiMelError, match=r"uk\.dict, us\.dict"):
        read_lang(dictionaries, system)


def renamed(phones, names):
    return {names.get(name, name): index for name, index in phones.items()}


def test_a_dict_directory_names_its_own_silence(system, tmp_path):
    names = {name: name.replace("SIL", "pause!") for name in system.phones}
    (tmp_path / "lexicon.txt").write_text("a AH0\n")
    (tmp_path / "optional_silence.txt").write_text("pause!\n")
    (tmp_path / "silence_phones.txt").write_text("pause!\nSPN\n")
    lang = read_lang(tmp_path, replace(system, phones=renamed(system.phones, names)))
    assert "pause! AH0 pause!" in sequences(lang, "a")
    assert lang.silence == read_lang(GOLDEN / "lang", system).silence


@pytest.mark.parametrize("model_has_names", [True, False])
def test_phones_and_disambiguation_symbols_may_have_any_name(system, tmp_path, model_has_names):
    folder = shutil.copytree(GOLDEN / "lang", tmp_path / "lang")
    names = {"AH0_S": "#", "B_B": "#h", "IY1_E": "i_B", "#1": "DIS"}
    phones = renamed(read_lang(folder, system).phones, names)
    (folder / "phones.txt").write_text(symbols_text(phones))
    lang = read_lang(folder, replace(system, phones=phones if model_has_names else None))
    assert [lang.phone_names[phones[name]] for name in ("#", "#h", "i_B")] == ["#", "#h", "i_B"]
    assert phones["#"] in lang.lexicon([]).fst.ilabel


def test_disambiguation_symbols_in_the_lexicon_are_no_phones(system, tmp_path):
    folder = shutil.copytree(GOLDEN / "lang", tmp_path / "lang")
    plain = read_lang(GOLDEN / "lang", system)
    fst = parse_fst((folder / "L.fst").read_bytes(), "L.fst")
    marked = np.where(fst.ilabel == 0, plain.phones["#1"], fst.ilabel)
    assert (marked != fst.ilabel).any()
    (folder / "L.fst").write_bytes(fst_bytes(replace(fst, ilabel=marked)))
    assert sequences(read_lang(folder, system), "THE") == sequences(plain, "THE")


def test_a_lang_with_a_phone_too_few_is_refused(system, tmp_path):
    folder = shutil.copytree(GOLDEN / "lang", tmp_path / "lang")
    phones = read_lang(folder, system).phones
    last = phones["#0"] - 1
    fewer = {name: index - (index > last) for name, index in phones.items() if index != last}
    (folder / "phones.txt").write_text(symbols_text(fewer))
    shutil.rmtree(folder / "phones")
    with pytest.raises(KaldiMelError, match="another model"):
        read_lang(folder, replace(system, phones=None))


def test_homophones_with_silence_corrections_make_a_graph(system, tmp_path):
    (tmp_path / "dict").write_text("a 0.9 0.3 2.0 0.7 AH0\nuh 0.5 0.1 0.5 1.5 AH0\nbe B IY1\n")
    lang = read_lang(tmp_path / "dict", as_mfa(system, final_silence_correction=0.5))
    loops = [(0, 0, lang.words[word], lang.words[word], 1.0) for word in ("a", "uh", "be")]
    graph = make_graph(system, lang, fst_from_arcs(loops, {0: 0.0}))
    assert set(graph.olabel.tolist()) == {0, *(arc[2] for arc in loops)}
    assert graph.ilabel.max() <= system.model.transitions.num_ids
