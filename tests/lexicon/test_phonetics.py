"""IPA, other notations, and a model that takes on the user's phones."""

import random

import numpy as np
import pytest

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.files import write_files
from kaldi_mel.lexicon import LexiconOptions, read_lang
from kaldi_mel.lexicon.phonetics.fitting import PhoneMapper
from kaldi_mel.lexicon.phonetics.ipa import segments
from kaldi_mel.lexicon.phonetics.transcripts import ipa_orthography, letter_orthography
from kaldi_mel.speaker.models import source_files
from kaldi_mel.system.system import read_system


@pytest.mark.parametrize(
    ("word", "expected"),
    [
        ("ˈt͡ʃʰaː.n̪õ", "t͡ʃʰ aː n̪ õ"),
        ("maŋ˥˩pa²¹", "m a˥˩ ŋ p a²¹"),
        ("ⁿdaᵐba", "ⁿd a ᵐb a"),
        ("kʷʼá:ʰta", "kʷʼ á: ʰt a"),
        ("'pa'ta", "p a t a"),
        ("h̩͡ŋ-ça", "h̩͡ŋ ç a"),
    ],
)
def test_a_word_is_cut_into_segments_with_their_marks(word, expected):
    assert " ".join(segments(word)) == expected


def test_brackets_are_notes_unless_they_enclose_most_transcripts():
    text = "/pata/, [door slams] ǃa?"
    assert ipa_orthography([text]).words(text) == [["pata"], ["[door_slams]"], [], ["ǃa"]]
    assert ipa_orthography(["[pa ta]."]).words("[pa ta].") == [["pa"], ["ta"]]


def test_a_table_of_letters(tmp_path):
    (tmp_path / "table").write_text("ng\tŋ\nngg ŋ ɡ\nx k s\nh\n' ʔ\naa,aː\nж ʒ\n", "utf-8")
    phones = letter_orthography(tmp_path / "table").phones
    assert " ".join(phones("Nga’nggaahxáЖ")) == "ŋ a ʔ ŋ ɡ aː k s á ʒ"
    assert " ".join(letter_orthography(None).phones("'Ya'ña")) == "' y a ' ñ a"


@pytest.mark.parametrize(
    "pairs",
    [
        "tʃ=CH t͡ʃʰ=CH ʤ=JH aɪ=AY1 aw=AW1 ə=AH0 ɚ=ER0 ɹ=R ĩː˥=IY1 g=G ʈ=T ɓ=B ç=SH ⁿd=D spn=SPN",
        "S=SH T=TH D=DH N=NG s=S @=AH0 {=AE1 tS=CH r\\=R i:=IY1 t_h=T aI=AY1 a~_1=AA1",
        "aa=AA1 AH=AH0 iy2=IY2 SH=SH ax=AH0 hv=HH sil=SIL",
    ],
)
def test_each_notation_finds_the_nearest_phones(system, pairs):
    expected = dict(pair.split("=") for pair in pairs.split())
    assert PhoneMapper(system, "auto").fit(list(expected), own=False).names == expected


def test_new_phones_are_separate_copies_in_every_context(system, tmp_path):
    origin = {"a": "AA1", "aː": "AA1", "t": "T", "tʰ": "T", "m": "M", "i": "IY1", "SIL": "SIL"}
    made = PhoneMapper(system, "auto").fit(list(origin), own=True).system
    write_files(tmp_path, source_files(made))
    stored, rng, owners = read_system(tmp_path), random.Random(0), {}
    assert stored.model.gmms.fingerprint == made.model.gmms.fingerprint
    for _ in range(500):
        window = [
            (rng.choice(list(origin)), rng.choice(["_B", "_I", "_E", "_S"])) for _ in range(3)
        ]
        new = [stored.phones[phone + mark] for phone, mark in window]
        old = [system.phones[origin[phone] + mark] for phone, mark in window]
        if rng.random() < 0.2:
            new[0] = old[0] = 0
        found, state = [], rng.randrange(3)
        for one, phones in ((stored, new), (system, old)):
            pdf, transitions = one.tree.pdf(phones, state), one.model.transitions
            first = transitions.table.first_id[transitions.index_of[phones[1], state, pdf, pdf]]
            found.append((one.model.gmms.select(np.array([pdf])).means, transitions.log_probs[first], pdf))  # fmt: skip
        np.testing.assert_allclose(found[0][0], found[1][0], rtol=1e-5)
        assert found[0][1] == found[1][1]
        assert owners.setdefault(found[0][2], window[1][0]) == window[1][0]


def test_a_dictionary_with_marks_as_symbols_and_one_that_is_no_phone(system, tmp_path):
    (tmp_path / "dict").write_text("ma ˈ m a ŋ ˥˩\nti t i ː\nodd ☃ a\n", "utf-8")
    with pytest.raises(KaldiMelError, match="--phone-map auto"):
        read_lang(tmp_path / "dict", system)
    lang = read_lang(tmp_path / "dict", system, LexiconOptions(phone_map="auto"), own_phones=True)
    assert [lang.pronunciations(w)[0].phones for w in ("ma", "ti")] == [
        ("m", "a˥˩", "ŋ"),
        ("t", "iː"),
    ]
    assert "odd" not in lang.words
    assert "☃\n" in lang.files()["phone_map.txt"].decode()


def test_x_sampas_1_is_a_vowel_and_no_probability(system, tmp_path):
    (tmp_path / "dict").write_text("ysh 1 S\nsha S a\n")
    lang = read_lang(tmp_path / "dict", system, LexiconOptions(phone_map="auto"))
    assert lang.pronunciations("ysh")[0].phones == ("IH1", "SH")


@pytest.mark.parametrize("line", ["a XX", "a AA1 T", "t D"])
def test_a_bad_line_of_a_map_is_named(system, tmp_path, line):
    (tmp_path / "map").write_text(f"t T\n{line}\n")
    with pytest.raises(KaldiMelError, match="map: line 2: expected"):
        PhoneMapper(system, str(tmp_path / "map"))
