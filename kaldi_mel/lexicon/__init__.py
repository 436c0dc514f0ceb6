"""A lexicon, from a Kaldi lang directory or from pronouncing dictionaries."""

from kaldi_mel.lexicon.base import Entries, Lang, Lexicon, Vary
from kaldi_mel.lexicon.phones import check_phones, without_position
from kaldi_mel.lexicon.reading import read_lang

__all__ = ["Entries", "Lang", "Lexicon", "Vary", "check_phones", "read_lang", "without_position"]
