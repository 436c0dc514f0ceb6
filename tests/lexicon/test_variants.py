"""Variants from a user's rules, from a model's, and from an accent's changes."""

import json
import shutil

import pytest

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.lexicon import LexiconOptions, read_lang
from kaldi_mel.lexicon.variants.classes import Context, vowels_among
from kaldi_mel.lexicon.variants.learned import FLATTENING, with_changes
from kaldi_mel.lexicon.variants.optional import MOST_VARIANTS
from kaldi_mel.model.prior import Change
from kaldi_mel.system.system import read_system
from tests.paths import GOLDEN, MODEL

DROP_T = "{segment: T, replacement: ''}"


def ways(lang, word):
    return {" ".join(e.phones): round(e.probability, 3) for e in lang.pronunciations(word)}


@pytest.fixture
def ruled(system, tmp_path):
    def ruled(text, lexicon=GOLDEN / "lexicon.txt"):
        (file := tmp_path / "rules.yaml").write_text(text)
        return read_lang(lexicon, system, LexiconOptions(rules=str(file)))

    return ruled


@pytest.mark.parametrize(
    ("rules", "word", "variants"),
    [
        ("{segment: '[TD]', following_context: $, replacement: ''}", "OLD", ["OW1 L"]),
        ("{segment: '[TD]', following_context: $, replacement: ''}", "DOWN", []),
        ("{segment: T, replacement: S}", "THOUGHT", ["TH AO1 S"]),
        ("{segment: CH, preceding_context: ^, replacement: SH}", "CHURCH", ["SH ER1 CH"]),
        ("{segment: CH, replacement: T}", "CHURCH", ["T ER1 CH", "CH ER1 T", "T ER1 T"]),
        ("{segment: K S, preceding_context: 'AA.|UH.', replacement: S}", "BOOKS", ["B UH1 S"]),
        ("{segment: L, following_context: '(D )?Z|D$', replacement: W}", "OLD", ["OW1 W D"]),
        ("{segment: '', preceding_context: K, following_context: $, replacement: AH0}", "BACK", ["B AE1 K AH0"]),
        ("{segment: D, replacement: T}, " + DROP_T, "OLD", ["OW1 L T", "OW1 L"]),
        ("{segment: '.*', replacement: ''}", "A", []),
        ("{segment: SPN, replacement: T}", "<UNK>", []),
    ],
)  # fmt: skip
def test_a_rule_adds_its_variants(ruled, rules, word, variants):
    lang = ruled(f"rules: [{rules}]")
    assert list(ways(lang, word))[len(lang.entries[word]) :] == variants


def test_a_rule_that_feeds_itself_ends(ruled):
    assert len(ways(ruled("rules: [{segment: T, replacement: T T}]"), "BOAT")) == 1 + MOST_VARIANTS


def test_a_stated_probability_counts_in_a_lang_directory_too(ruled):
    lang = ruled("rules: [{segment: T, replacement: '', probability: 0.8}]", GOLDEN / "lang")
    assert ways(lang, "BOAT") == {"B OW1 T": 0.25, "B OW1": 1}


def test_a_dialects_rules_are_for_its_dictionary(ruled, tmp_path, caplog):
    for name in ("english_uk_mfa", "english_us_mfa"):
        shutil.copy(GOLDEN / "lexicon.txt", tmp_path / f"{name}.dict")
    (listed := tmp_path / "by.yaml").write_text(
        "default: english_us_mfa.dict\nx: english_uk_mfa.dict"
    )
    lang = ruled(f"dialects: {{uk: [{DROP_T}], india: [{DROP_T}]}}", listed)
    assert list(ways(lang.for_speaker("x"), "BOAT")) == ["B OW1 T", "B OW1"]
    assert list(ways(lang.for_speaker("y"), "BOAT")) == ["B OW1 T"]
    assert "the dialects india are not applied" in caplog.text


def test_a_rule_that_fits_nothing_gets_a_warning(ruled, caplog):
    ruled(f"rules: [{DROP_T}, {{segment: t, replacement: ''}}]")
    assert [record.message.split(": ")[1] for record in caplog.records] == [
        "rule 2 fits no word of the lexicon"
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"- {DROP_T}", "expected the keys"),
        ("rules: T", "expected a list of rules"),
        ("dialects: [uk]", "expected a list of rules for each"),
        ("rules: [{segment: T}]", "rule 1: expected segment and replacement"),
        ("rules: [{segment: [T], replacement: ''}]", "each as text in quotes"),
        ("rules: [{segment: T, replacement: '', folowing_context: $}]", "folowing_context"),
        ("rules: [{segment: '(T', replacement: ''}]", "expected regular expressions"),
        ("rules: [{segment: T, replacement: AH}]", "expected a replacement in the model's phones"),
        ("rules: [{segment: T, replacement: '', probability: often}]", "expected a probability"),
    ],
)
def test_bad_rules_are_refused(ruled, text, message):
    with pytest.raises(KaldiMelError, match=message):
        ruled(text)


def test_a_models_own_rules_are_applied(tmp_path, caplog):
    for name in ("final.mdl", "tree", "phones.txt"):
        shutil.copy(MODEL / name, tmp_path)
    meta = {"optional_silence_phone": "SIL", "oov_phone": "SPN", "features": {"uses_deltas": True}}
    (tmp_path / "meta.json").write_text(json.dumps(meta))
    (tmp_path / "rules.yaml").write_text(
        "rules:\n- {segment: T, replacement: '', probability: 0.2, silence_after_probability: null}\n"
        "- {segment: T, replacement: q}"
    )
    lang = read_lang(GOLDEN / "lexicon.txt", read_system(tmp_path))
    assert ways(lang, "BOAT") == {"B OW1 T": 1, "B OW1": 0.25}
    assert "rule 2: expected a replacement in the model's phones" in caplog.text


def test_an_accents_changes_keep_stress_and_context(system):
    changes = [
        Change("OW", ("AO",), Context.CONSONANT, 0.5, 0.8, 100),
        Change("T", ("T", "AH"), Context.END, 0.2, 0.8, 100),
        Change("B", ("AH", "B"), Context.CONSONANT, 0.4, 0.5, 100),
        Change("G", ("K",), Context.VOWEL, 0.5, 0.8, 9, ("G", "UH1", "D"), 0),
        Change("D", (), Context.END, 0.5, 0.5, 100),
    ]
    quarter = round(0.25**FLATTENING, 3)
    lang = with_changes(read_lang(GOLDEN / "lexicon.txt", system), changes)
    assert ways(lang, "BOAT") == {
        "B OW1 T": 1,
        "B AO1 T": 1,
        "B OW1 T AH0": quarter,
        "B AO1 T AH0": quarter,
    }
    assert list(ways(lang, "GOOD")) == ["G IH0 D", "G UH1 D", "K UH1 D", "G IH0"]
    assert list(ways(lang, "TABLE")) == ["T EY1 B AH0 L"]
    assert list(ways(lang, "YELLOW")) == ["Y EH1 L OW0"]


@pytest.mark.parametrize(
    ("vowels", "consonants"),
    [
        ("AA1 ER0 UW2", "Y W HH"),
        ("\u0259 y\u02d0 \u00e3 n\u0329", "j t\u02b0 n"),
        ("p1 p2", "p3 p4 p5"),
    ],
)
def test_vowels_are_told_by_name_or_by_alternation(vowels, consonants):
    phones = {*vowels.split(), *consonants.split()} | (
        {"y"} if "j" in consonants.split() else set()
    )
    words = [
        (c, v, d) for c in consonants.split() for v in vowels.split() for d in consonants.split()
    ]
    assert vowels_among(phones, words) == phones - set(consonants.split())
