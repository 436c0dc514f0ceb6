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


def spelled(words, text):
    return marked(Vocabulary(words.split()).spell(text))


@pytest.mark.parametrize(
    ("words", "text", "expected"),
    [
        ("masse maße", "Maße Masse MASSE MAẞE", "maße masse masse maße"),
        ("masse", "Maße", "?Maße"),
        ("maße", "Masse MASSE", "?Masse maße"),
        ("MASSE", "Maße", "MASSE"),
        ("ılık ilik", "ILIK İLİK Ilık İlik", "ılık ilik ılık ilik"),
        ("ILIK İLİK", "ılık ilik", "ILIK İLİK"),
        ("sinir ılık", "SINIR SİNİR", "?SINIR sinir"),
        ("οδός πότε ποτέ", "ΟΔΟΣ Οδός Ποτέ", "οδός οδός ποτέ"),
        ("nathair n-athair", "nAthair Nathair", "n-athair nathair"),
        ("US us Polish polish", "Us US, Polish. POLISH polish!", "us US Polish polish polish"),
        ("pha x2 fine", "pʰa x² ﬁne", "?pʰa ?x² fine"),
    ],
)
def test_letter_case_follows_the_language(words, text, expected):
    assert spelled(words, text) == expected


def test_a_few_turkish_names_leave_an_english_dictionary_english():
    words = " ".join(["i", "it", "ırmak", "irmak", *(f"w{n}" for n in range(100))])
    assert spelled(words, "I It Irmak İrmak") == "i it ırmak irmak"


@pytest.mark.parametrize(
    ("words", "text", "expected"),
    [
        ("sam !sam Sam", '!sam, "!Sam." sam!', "!sam !sam sam"),
        ("!sam xam", "!xam, xam,!sam", "?!xam xam !sam"),
        ("ha ha? ?a a", "ha?, ha. (?a", "ha? ha ?a"),
        ("ka:t ma n", "ma:n, ma: n", "?ma:n ma n"),
        ("ala ʻala", "‘ala 'ala, ala", "ʻala ʻala ala"),
        ("ha?", "ha", "?ha"),
        ("ha haʼa", "haʼ ha'a, ha’a", "?haʼ haʼa haʼa"),
        ("a.m. us mr.", "am AM a.m U.S. Mr", "?am a.m. a.m. ?U ?S mr."),
        ("s l dog b plan", "l' dog 's 'plan b'", "?l' dog ?'s plan b"),
        ("o the th- well", "o- The-, th- well-- th the-o-", "?o- ?The- th- well ?th the ?o-"),
        ("3 5 35 year", "3.5, $5 35% 3-5 3rd 5-year year,3.5", "?3.5 ?$5 ?35% ?3-5 ?3rd 5 year year ?3.5"),
        ("r d", "R&D", "r ?& d"),
    ],
)  # fmt: skip
def test_no_word_becomes_another_by_losing_a_mark(words, text, expected):
    assert spelled(words, text) == expected


def test_an_apostrophe_that_is_a_letter_is_not_stripped():
    words = " ".join(["ala", "ono", *(f"'a{letter}a" for letter in "bcdefghijkmnopqrstuvwxyz")])
    assert spelled(words, "'ala, ‘ono’ 'aba.") == "?'ala ono 'aba"


def test_guessed_words_are_known_but_change_no_split():
    vocabulary = Vocabulary(["'s", "dog", "Jonn", "o-"], guessed=["Jonn", "o-"])
    assert marked(vocabulary.spell("Jonn's o- jonn")) == "Jonn 's o- ?jonn"
