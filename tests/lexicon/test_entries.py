"""A lexicon's entries as data, and variants of them."""

import pickle
import shutil

import pytest

from kaldi_mel.formats.dictionary import Pronunciation
from kaldi_mel.formats.fst import fst_bytes
from kaldi_mel.formats.text import symbols_text
from kaldi_mel.lexicon import read_lang
from tests.lexicon.test_lang import sequences
from tests.paths import GOLDEN


def without_last_phone(entries):
    return [*entries, *(Pronunciation(e.word, e.phones[:-1], 0.25) for e in entries)]


def test_kaldis_own_l_gives_back_the_dictionary_that_it_was_made_from(system):
    kaldis, ours = (read_lang(GOLDEN / name, system) for name in ("lang", "lexicon.txt"))
    assert len(ours.entries) > 10
    for word in kaldis.entries.keys() | ours.entries.keys() - {"<unk>"}:
        found = kaldis.pronunciations(word)
        assert {e.phones for e in found} == {e.phones for e in ours.pronunciations(word)}
        assert [(e.probability, e.silence_after) for e in found] == [pytest.approx((1, 0.5))] * len(
            found
        )


def test_an_l_with_silence_probabilities_is_rebuilt_from_its_entries(system, tmp_path):
    (tmp_path / "dict").write_text(
        "a 0.9 0.3 2.0 0.7 AH0\na 0.2 0.6 EY1\nbe 1.0 0.1 0.5 1.5 B IY1\n"
    )
    listed, folder = read_lang(tmp_path / "dict", system), tmp_path / "lang"
    shutil.copytree(GOLDEN / "lang", folder, ignore=shutil.ignore_patterns("oov.*"))
    (folder / "words.txt").write_text(symbols_text(listed.words))
    (folder / "L.fst").write_bytes(fst_bytes(listed.lexicon(list(listed.words.values())).fst))
    rebuilt = read_lang(folder, system).varied(list)
    assert sequences(rebuilt, "a be a") == pytest.approx(sequences(listed, "a be a"), rel=1e-4)


@pytest.mark.parametrize("name", ["lang", "lexicon.txt"])
def test_variants_reach_l_and_leave_the_symbols_and_the_source_alone(system, name):
    lang = read_lang(GOLDEN / name, system)
    word = next(w for w, es in lang.entries.items() if len(es) == 1 and len(es[0].phones) > 2)
    phones = lang.pronunciations(word)[0].phones
    varied = pickle.loads(pickle.dumps(lang.varied(without_last_phone)))
    assert varied.words == lang.words
    found = sequences(varied, word)
    assert found[" ".join(phones[:-1])] == pytest.approx(0.25 * found[" ".join(phones)])
    assert " ".join(phones[:-1]) not in sequences(lang, word)


def test_each_speakers_dictionary_gets_the_variants(system, tmp_path):
    (tmp_path / "a.dict").write_text("at AE1 T\n")
    (tmp_path / "b.dict").write_text("at AA1 T\n")
    (tmp_path / "list.yaml").write_text("default: a.dict\nbo: b.dict\n")
    varied = read_lang(tmp_path / "list.yaml", system).varied(without_last_phone)
    for speaker, vowel in (("bo", "AA1"), ("default", "AE1"), ("other", "AE1")):
        assert varied.for_speaker(speaker).pronunciations("at")[1].phones == (vowel,)
