"""Pronunciations for unknown words: the n-grams, the converter, numbers and false starts."""

import pickle
import random

import numpy as np
import pytest

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.dictionary import DictionaryFile, by_word, read_dictionary
from kaldi_mel.lexicon import LexiconOptions, read_lang
from kaldi_mel.lexicon.guessing import guesser
from kaldi_mel.lexicon.guessing.converter import learn_converter
from kaldi_mel.lexicon.guessing.ngrams import END, START, continuations, count_ngrams
from kaldi_mel.lexicon.guessing.numbers import language_of, readings
from kaldi_mel.lexicon.names import cmu_dictionary
from tests.paths import GOLDEN

SOUNDS = {
    "ш": "SH",
    "а": "AA1",
    "о": "OW1",
    "и": "IY1",
    "т": "T",
    "м": "M",
    "кс": "K S",
    "нг": "NG",
}


def invented(count, seed=0):
    """A language with digraphs, a letter that depends on the next, and a silent one."""
    rng, found = random.Random(seed), {}
    while len(found) < count:
        word, phones = "", []
        for _ in range(rng.randint(2, 4)):
            first, vowel = rng.choice(["ш", "т", "м", "нг", "с", "кс"]), rng.choice("аои")
            word += first + vowel
            phones += [*SOUNDS.get(first, "S" if vowel == "и" else "K").split(), SOUNDS[vowel]]
        found[word + "ъ" * rng.randint(0, 1)] = tuple(phones)
    return list(found.items())


def write(path, entries):
    path.write_text("".join(f"{word} {' '.join(phones)}\n" for word, phones in entries), "utf-8")
    return path


@pytest.fixture(scope="module")
def english(tmp_path_factory):
    """A fortieth of CMU's dictionary, with its letters and numbers."""
    listed = DictionaryFile(cmu_dictionary(), comment="#")
    needed = "one two three four five six seven eight nine ten eleven twelve nineteen eighty "
    needed += "thousand hundred and a oh knowledge n. s. f."
    words = dict.fromkeys([*list(listed)[::40], *needed.split()])
    entries = [(word, entry.phones) for word in words for entry in listed[word]]
    return write(tmp_path_factory.mktemp("english") / "english.dict", entries)


def said(lang, word):
    return [" ".join(entry.phones) for entry in lang.pronunciations(word)]


def test_every_history_gives_a_distribution():
    rng = np.random.default_rng(0)
    tokens = np.concatenate(
        [[START, *rng.integers(2, 7, rng.integers(1, 6)), END] for _ in range(300)]
    )
    model = count_ngrams(tokens, 4)
    states = np.arange(len(model.keys))
    scores, after = continuations(model, 7, states, 0 * states, 0 * states + 7)
    np.testing.assert_allclose(np.exp(scores).reshape(-1, 7).sum(axis=1), 1, atol=5e-3)
    assert np.array_equal(model.keys[after] % 7, np.tile(np.arange(7), len(states)))


def test_planted_spelling_rules_are_learnt():
    entries = invented(500)
    found = learn_converter(entries[:400]).convert(word for word, _ in entries[400:])
    assert sum(next(iter(found[word])) == phones for word, phones in entries[400:]) >= 98


def test_accents_are_passed_over_but_another_script_is_not_read():
    converter = learn_converter([("lodz", ("L", "O", "D", "Z")), ("zold", ("Z", "O", "L", "D"))])
    found = converter.convert(["Łódź", "лодз", "..."])
    assert {word: next(iter(guesses)) for word, guesses in found.items()} == {"Łódź": tuple("LODZ")}


def test_characters_that_stand_for_whole_syllables():
    syllables = {"中": "ZH O NG", "国": "G U O", "人": "R E N", "山": "SH A N"}
    entries = [
        (a + b, tuple(f"{syllables[a]} {syllables[b]}".split()))
        for a in syllables
        for b in syllables
    ]
    found = learn_converter(entries).convert(["山国人"])
    assert " ".join(next(iter(found["山国人"]))) == "SH A N G U O R E N"


@pytest.mark.parametrize(
    ("word", "language", "expected"),
    [
        ("1984", "en", {"nineteen eighty-four", "one thousand nine hundred and eighty-four"}),
        ("105", "en", {"a hundred and five", "one oh five"}),
        ("1,000", "en", {"one thousand"}),
        ("3.25", "en", {"three point two five"}),
        ("$3.50", "en", {"three dollars and fifty cents", "three fifty"}),
        ("21st", "en", {"twenty-first"}),
        ("1990s", "en", {"nineteen nineties"}),
        ("9:05", "en", {"nine oh five"}),
        ("5-10", "en", {"five to ten"}),
        ("1.000", "fr", {"mille"}),
        ("3,5%", "de", {"drei Komma fünf prozent"}),
        ("21", "es", {"veintiuno", "veintiuna"}),
    ],
)
def test_the_readings_of_a_number(word, language, expected):
    assert expected <= set(readings(word, language))


def test_a_dictionarys_numbers_tell_its_language():
    words = "uno dos tres cuatro cinco seis siete ocho nueve diez once doce"
    assert language_of(set(words.split()).__contains__) == "es"
    assert language_of({"once", "six"}.__contains__) == ""


def test_numbers_abbreviations_and_false_starts_but_no_notes(system, english):
    text = "1984 NSF kno- knowledge [cough] xxx"
    lang = read_lang(english, system, spoken=[("anna", text)])
    assert lang.guessed == {"1984", "NSF", "kno-"}
    assert "N AY1 N T IY1 N EY1 T IY0 F AO1 R" in said(lang, "1984")
    assert said(lang, "NSF")[0] == "EH1 N EH1 S EH1 F"
    assert said(lang, "kno-")[0] == "N AA1"
    assert [known for _, known in lang.vocabulary.spell(text)] == [True] * 4 + [False] * 2


def test_later_words_leave_the_earlier_numbers_alone(system, tmp_path):
    first = read_lang(write(tmp_path / "dict", invented(200)), system)
    assert first.covering([("anna", invented(1)[0][0])]) is first
    second = pickle.loads(pickle.dumps(first)).covering([("anna", "Симатошинга")])
    assert second.words.items() > first.words.items()
    assert said(second, "Симатошинга")[0] == "S IY1 M AA1 T OW1 SH IY1 NG AA1"


def test_nothing_is_guessed_from_an_arbitrary_spelling(system, tmp_path):
    rng, symbols = random.Random(0), ["P", "B", "D", "G", "F", "V", "Z", "L", "R", "W"]
    path = write(tmp_path / "dict", [(w, rng.choices(symbols, k=len(p))) for w, p in invented(200)])
    assert not read_lang(path, system, spoken=[("anna", "симатошинга")]).guessed


def test_a_lang_directory_guesses_only_when_asked(system, tmp_path):
    (tmp_path / "extra").write_text("Boat B UW1 T\nzork Z AO1 R K\n")
    assert not read_lang(GOLDEN / "lang", system, spoken=[("anna", "BOOK")]).guessed
    plain = read_lang(GOLDEN / "lang", system)
    lang = read_lang(
        GOLDEN / "lang", system, LexiconOptions(extra_dictionary=(tmp_path / "extra",))
    )
    assert lang.words.items() > plain.words.items()
    assert (said(lang, "BOAT"), said(lang, "zork")) == (["B UW1 T"], ["Z AO1 R K"])
    options = LexiconOptions(guess=True)
    assert read_lang(GOLDEN / "lang", system, options, [("anna", "BOOK")]).guessed == {"BOOK"}


def test_a_correction_in_foreign_phones_is_refused(system, tmp_path):
    (tmp_path / "extra").write_text("zork Z AO R K\n")
    with pytest.raises(KaldiMelError, match="zork: expected the model's phones, found AO"):
        read_lang(
            GOLDEN / "lexicon.txt", system, LexiconOptions(extra_dictionary=(tmp_path / "extra",))
        )


def test_a_converter_is_learnt_again_only_for_new_entries_or_a_damaged_file(
    system, tmp_path, monkeypatch
):
    learnt = []
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(guesser, "_LARGE", 100)
    monkeypatch.setattr(
        guesser, "learn_converter", lambda e: learnt.append(1) or learn_converter(e)
    )

    def guess(count, text="симатошинга"):
        lang = read_lang(write(tmp_path / "dict", invented(count)), system, spoken=[("anna", text)])
        return said(lang, text), len(learnt)

    assert guess(200, invented(1)[0][0])[1] == 0
    first = guess(200)
    assert guess(200) == first
    assert guess(201)[1] == 2
    (file,) = (tmp_path / "kaldi-mel").glob("g2p-*")
    file.write_bytes(file.read_bytes()[:-900])
    assert guess(201)[1] == 3


def test_lines_that_are_parsed_late_give_what_those_parsed_at_once_give(tmp_path):
    fields = [
        "1",
        "1.0",
        "0.5",
        "1,5",
        ".3",
        "2e-3",
        "2e-0",
        "0.5e1",
        "1.0e-05",
        "2.0",
        "A",
        "b1",
        "#",
        "3",
    ]
    rng, file, accepted = random.Random(0), tmp_path / "dict", 0
    for _ in range(500):
        line = rng.choice(" \t").join(
            [rng.choice(["a", "a(2)", "b"]), *rng.choices(fields, k=rng.randint(0, 5))]
        )
        file.write_text(f"a X\n{line}{rng.choice(['', ' '])}\n")
        try:
            expected = by_word(read_dictionary(file))
        except KaldiMelError:
            with pytest.raises(KaldiMelError, match="line 2"):
                DictionaryFile(file)
            continue
        found, accepted = DictionaryFile(file), accepted + 1
        assert dict(found) == expected, line
        assert found.phones == {p for es in expected.values() for e in es for p in e.phones}, line
    assert accepted > 150


def test_held_out_words_of_the_cmu_dictionary():
    """A tenth is held out, and a sample of it is tested, without stress."""
    listed = DictionaryFile(cmu_dictionary(), comment="#")
    words = list(listed)
    random.Random(1).shuffle(words)
    converter = learn_converter(
        [(w, e.phones) for w in words[len(words) // 10 :] for e in listed[w]]
    )
    found = converter.convert(words[:2000])

    def plain(phones):
        return [phone.rstrip("012") for phone in phones]

    right = sum(plain(next(iter(found[w]))) in [plain(e.phones) for e in listed[w]] for w in found)
    assert right >= 0.72 * 2000
