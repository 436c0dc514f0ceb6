"""A lexicon, from a Kaldi lang directory or from pronouncing dictionaries."""

from kaldi_mel.lexicon.base import MADE_FILES, Entries, Lang, Lexicon, Vary
from kaldi_mel.lexicon.options import LexiconOptions
from kaldi_mel.lexicon.phones import check_phones, without_position
from kaldi_mel.lexicon.reading import read_lang

__all__ = [
    "MADE_FILES",
    "Entries",
    "Lang",
    "Lexicon",
    "LexiconOptions",
    "Vary",
    "check_phones",
    "read_lang",
    "without_position",
]
