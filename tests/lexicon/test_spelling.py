import pytest

from kaldi_mel.lexicon.spelling import Vocabulary

WORDS = Vocabulary(
    ["THE", "RAIN", "DON'T", "'EM", "WE'LL", "MR.", "E-MAIL", "ICE", "CREAM", "TODAY", "[NOISE]", "!SIL",
     "US", "us", "cafe\u0301", "straße", "istanbul", "дом", "你好", "世界", "ਪੰਜ"]
)  # fmt: skip


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("The rain.", "THE RAIN"),
        ("“the” — «rain»…", "THE RAIN"),
        ("don’t, 'em! 'rain'", "DON'T 'EM RAIN"),
        ("Mr., mr email", "MR. MR. E-MAIL"),
        ("ice-cream to-day the...rain", "ICE CREAM TODAY THE RAIN"),
        ("[noise], <s> the </s>", "[NOISE] THE"),
        ("us US", "us US"),
        ("CAF\u00c9 STRASSE İSTANBUL Дом", "cafe\u0301 straße istanbul дом"),
        ("你好，世界。 ਪੰਜ।", "你好 世界 ਪੰਜ"),
        ("ｒａｉｎ\u00a0to\u00adday\u200b", "RAIN TODAY"),
    ],
)
def test_case_and_punctuation_do_not_matter(text, expected):
    assert WORDS.spell(text) == [(word, True) for word in expected.split()]


@pytest.mark.parametrize(
    ("text", "word"),
    [("Zebra!", "Zebra"), ("[rain].", "[rain]"), ("well", "well"), ("sil", "sil"), ("&", "&")],
)
def test_other_words_stay_unknown(text, word):
    assert WORDS.spell(text) == [(word, False)]


PARTS = Vocabulary(
    ["l'", "qu'", "d'", "'s", "'ve", "'d", "homme", "dog", "o", "il", "est", "ce", "aujourd'hui", "arc-en-ciel",
     "arc", "mother", "in", "law", "the", "and", "or", "she", "<noise>", "<lY", ">n", "cooperate", "operate",
     "研究", "研究生", "生命", "命", "的", "起源", "iphone", "私", "は", "東京", "へ", "行き", "ます",
     "ตา", "กลม", "ไป", "ต", "ป"]
)  # fmt: skip


def marked(spelled):
    return " ".join(word if known else f"?{word}" for word, known in spelled)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("L’homme, dog's", "l' homme dog 's"),
        ("'dog's' she'd've qu'aujourd'hui", "dog 's she 'd 've qu' aujourd'hui"),
        ("qu'est-ce qu'il", "qu' est ce qu' il"),
        ("l'arc-en-ciel", "l' arc-en-ciel"),
        ("mother-in-law's and/or", "mother in law 's and or"),
        ("the,dog.the;dog?the—dog$the", "the dog the dog the dog the"),
        ("co-operate", "cooperate"),
        ("l'zork zork's dog'll", "l' ?zork ?zork 's dog ?'ll"),
        ("zork-dog the,zork", "?zork dog the ?zork"),
        ("zork-blip zork,blip o'brien", "?zork-blip ?zork ?blip ?o'brien"),
        ("the - + dog", "the dog"),
    ],
)
def test_an_unknown_part_never_costs_a_known_one(text, expected):
    assert marked(PARTS.spell(text)) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[the dog] (dog) {the dog}. <the\ndog>", "?[the_dog] ?(dog) ?{the_dog} ?<the_dog>"),
        ("（the dog）【dog】", "?（the_dog） ?【dog】"),
        ("((the dog)) [the (dog) the] dog", "?((the_dog)) ?[the_(dog)_the] dog"),
        ("the[dog]dog, [dog) (.)", "the ?[dog] dog ?[dog) ?(.)"),
        ("(Noise) [noise]", "<noise> <noise>"),
        ("the ( dog [dog] the", "the dog ?[dog] the"),
        ("<lY dog >n th(e)", "<lY dog >n the"),
    ],
)
def test_a_note_in_brackets_is_one_noise(text, expected):
    assert marked(PARTS.spell(text)) == expected


def test_notes_take_the_dictionarys_words_for_them():
    vocabulary = Vocabulary(["[bracketed]", "[laughter]", "<cutoff>"])
    spelled = vocabulary.spell("(laughing) <hes-th> {door slams}")
    assert marked(spelled) == "[laughter] <cutoff> [bracketed]"


def test_each_word_belongs_to_one_item_of_the_text():
    tokens = PARTS.spell_tokens("dog's - [a long note],the dog")
    assert list(map(marked, tokens)) == ["dog 's", "", "?[a_long_note]", "", "the", "dog"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("研究生命的起源。", "研究 生命 的 起源"),
        ("研究鲸鱼的iPhone，2024的", "研究 ?鲸鱼 的 iphone ?2024 的"),
        ("私は東京へ行きます", "私 は 東京 へ 行き ます"),
        ("ตากลมไป", "ตา กลม ไป"),
        ("ตีเป", "?ตีเป"),  # no letter is parted from its vowel
        ("thedog", "?thedog"),
    ],
)
def test_scripts_without_spaces_are_split(text, expected):
    assert marked(PARTS.spell(text)) == expected


def test_a_reference_keeps_its_count_of_words():
    text = "The dog's zork-dog 研究生命"
    assert PARTS.spell_reference(text) == ["the", "dog's", "zork-dog", "研究生命"]
    assert PARTS.spell_reference("研究生命。") == ["研究", "生命"]
    assert PARTS.spell_reference("dog・zork") == ["dog・zork"]
