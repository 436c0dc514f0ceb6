import pytest

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.dictionary import read_dictionary
from kaldi_mel.formats.yaml_text import parse_yaml

ALIASES = "a0: &a0 [x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(12)
)


@pytest.mark.parametrize("typed", [False, True])
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ALIASES, "aliases expand"),
        ("a: &a [*a]", "alias"),
        ("[" * 40, "nests"),
        ("a: b\nc: [d\n", "line 3"),
        ("#" * (5 << 20), "longer"),
    ],
    ids=["aliases", "cycle", "depth", "syntax", "length"],
)
def test_yaml_has_limits(text, cause, typed):
    with pytest.raises(KaldiMelError, match=f"meta.yaml: .*{cause}"):
        parse_yaml(text, "meta.yaml", typed=typed)


def test_yaml_keeps_text_unless_typed():
    assert parse_yaml("007: &x no\nb: *x", "f") == {"007": "no", "b": "no"}
    assert parse_yaml("a: [0.5, true]", "f", typed=True) == {"a": [0.5, True]}


@pytest.mark.parametrize(
    ("text", "phones", "expected"),
    [
        ("ym 1 m\nam a m", "1 a m", [("1 m", 1), ("a m", 1)]),  # X-SAMPA's 1 is a vowel
        ("ym 1 1 m\nam 0.5 a m", "1 a m", [("1 m", 1), ("a m", 0.5)]),
        ("ym\t0.5\t1 m\nam\t1\ta m\nma\tm a", "1 a m", [("1 m", 0.5), ("a m", 1), ("m a", 1)]),
        ("am 1 a m\nma m a", "a m", [("a m", 1), ("m a", 1)]),
        ("am a # m\nma m a # a note", "# a m", [("a # m", 1), ("m a", 1)]),
        ("am a # m", "a m", [("a", 1)]),
    ],
)
def test_the_models_phones_decide_how_a_line_is_read(text, phones, expected, tmp_path):
    (tmp_path / "dict").write_text(text)
    found = read_dictionary(tmp_path / "dict", phones.split())
    assert [(" ".join(entry.phones), entry.probability) for entry in found] == expected
