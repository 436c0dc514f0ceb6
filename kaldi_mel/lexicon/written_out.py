"""The lexicons `ipa` and `letters`, whose entries come from the words' own spelling."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.dictionary import Pronunciation, dictionary_text
from kaldi_mel.lexicon.base import MAP_FILE, WORDS_FILE, Entries, Lang, Unknown
from kaldi_mel.lexicon.dictionary import Dictionary
from kaldi_mel.lexicon.names import IPA
from kaldi_mel.lexicon.options import LexiconOptions
from kaldi_mel.lexicon.phonetics.fitting import PhoneMapper
from kaldi_mel.lexicon.phonetics.transcripts import (
    WrittenVocabulary,
    ipa_orthography,
    letter_orthography,
    usual_sounds,
)
from kaldi_mel.lexicon.sources import Source, usable
from kaldi_mel.lexicon.spelling import Vocabulary, is_note
from kaldi_mel.system.system import System

_REMEDY = "Give their sounds with `letters` and --letter-table, or the model's phones for them with --phone-map."


class WrittenOut(Dictionary):
    """With `own_phones`, its system has the phones of `texts`. Later words get the nearest."""

    def __init__(
        self,
        name: Path,
        system: System,
        options: LexiconOptions,
        texts: Sequence[str],
        extra: Entries,
        *,
        own_phones: bool,
    ) -> None:
        table = Path(options.letter_table) if options.letter_table else None
        self._has_plain_letters = str(name) != IPA and table is None
        self._orthography = (
            ipa_orthography(texts) if str(name) == IPA else letter_orthography(table)
        )
        words = {word for text in texts for item in self._orthography.words(text) for word in item}
        source = Source.of(name, {**self._spelt(sorted(words)), **extra})
        if any(words) and not source.entries:
            raise KaldiMelError(
                f"{name}: expected words in the transcripts, found only notes, such as {min(words)[:40]}.\n"
                "Remove the brackets."
            )
        mapper = PhoneMapper(system, options.phone_map)
        fit = mapper.fit(source.phones, self._sounds(source), own=own_phones)
        entries = (
            usable(source, fit.names, "nothing is known of", _REMEDY) if source.entries else {}
        )
        super().__init__(name, entries, fit.system)
        self._mapper = mapper if fit.system is system else PhoneMapper(fit.system, "")
        self.stands_in = {phone: other for phone, other in fit.names.items() if phone != other}
        self.input_files, self.supply = [], self._in_model_phones
        self.notes[MAP_FILE] = fit.map_text
        self.notes[WORDS_FILE] = dictionary_text(
            e for word in entries for e in source.entries[word]
        )

    def _spelt(self, words: Iterable[str]) -> Entries:
        said = ((word, self._orthography.phones(word)) for word in words if not is_note(word))
        return {word: [Pronunciation(word, phones)] for word, phones in said if phones}

    def _sounds(self, source: Source) -> Mapping[str, str]:
        return usual_sounds(source.phones) if self._has_plain_letters else {}

    def _in_model_phones(self, unknown: Unknown, _: Lang) -> Entries:
        source = Source.of(self.path, self._spelt(unknown))
        names = self._mapper.fit(source.phones, self._sounds(source), own=False).names
        return source.rewritten(
            lambda phones: (
                tuple(map(names.__getitem__, phones)) if names.keys() >= {*phones} else ()
            )
        ).entries

    def with_entries(self, entries: Entries, *, guessed: bool = False) -> Dictionary:  # noqa: ARG002
        return super().with_entries(entries)  # what is spelt out is no guess

    @cached_property
    def vocabulary(self) -> Vocabulary:
        return WrittenVocabulary(self.entries, self._orthography)
