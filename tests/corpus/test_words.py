import pytest

from kaldi_mel.corpus.words import Vocabulary

WORDS = Vocabulary(
    ["THE", "RAIN", "DON'T", "'EM", "WE'LL", "MR.", "E-MAIL", "ICE", "CREAM", "TODAY", "[NOISE]", "!SIL",
     "US", "us", "cafe\u0301", "straße", "istanbul", "дом", "你好", "世界", "ਪੰਜ"]
)  # fmt: skip


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("The rain.", "THE RAIN"),
        ("“the” — (rain)…", "THE RAIN"),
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
