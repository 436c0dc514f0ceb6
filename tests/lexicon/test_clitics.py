from kaldi_mel.formats.dictionary import Pronunciation
from kaldi_mel.lexicon.clitics import letter_names, with_spoken_clitics


def entries(text):
    return [Pronunciation(word, tuple(rest)) for word, *rest in map(str.split, text.split(","))]


def said(found, word):
    return {" ".join(entry.phones) for entry in found if entry.word == word}


def test_a_letters_name_gives_way_to_the_endings_that_words_show():
    listed = entries(
        "'s EH S, s EH S, dog D O G, dog's D O G Z, cat K A T, cat's K A T S, o O, o' O"
    )
    assert letter_names(listed) == {"'s"}
    found = with_spoken_clitics(listed)
    assert (said(found, "'s"), said(found, "s"), said(found, "o'")) == ({"Z", "S"}, {"EH S"}, {"O"})


def test_a_sound_clitic_stays_as_listed():
    listed = entries("l' l, l E l, l l, 's z, dog d o g, dog's d o g s")
    assert with_spoken_clitics(listed) == listed


def test_a_clitic_that_many_words_show_is_added():
    listed = entries(",".join(f"{x}o {x} O,{x}o'll {x} O L" for x in "bcdfghjkmn"))
    assert said(with_spoken_clitics(listed), "'ll") == {"L"}
    assert said(with_spoken_clitics(listed[2:]), "'ll") == set()
