"""From a path or a name to a lexicon: read, map the phones, guess unknown words, add variants."""

import logging
import os
from collections.abc import Collection, Sequence
from pathlib import Path

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.dictionary import by_word, read_dictionary
from kaldi_mel.lexicon.base import MAP_FILE, Entries, Lang, Spoken
from kaldi_mel.lexicon.by_speaker import read_dictionary_list
from kaldi_mel.lexicon.dictionary import Dictionary, phone_numbers, phone_set
from kaldi_mel.lexicon.directory import LangDirectory
from kaldi_mel.lexicon.guessing.guesser import Guesser
from kaldi_mel.lexicon.names import ENGLISH, IPA, LETTERS, cmu_dictionary, find_dictionary, is_name
from kaldi_mel.lexicon.options import LexiconOptions
from kaldi_mel.lexicon.phonetics.notations import Notation, notation_of
from kaldi_mel.lexicon.sources import as_listed, read_source, usable
from kaldi_mel.lexicon.variants.optional import with_rules
from kaldi_mel.system.mfa import unsupported
from kaldi_mel.system.system import System

_FOREIGN = (
    "The dictionary belongs to another model. Use one with the model's phone set, or give "
    "--phone-map auto to start from the nearest phones."
)
_UNMAPPED = "Write the phones in IPA, X-SAMPA or ARPAbet, or list them in a file for --phone-map."
_MANY_GUESSED, _MOST_GUESSED = (
    0.5,
    0.9,
)  # shares of unknown words that suggest, and mean, another language
_SAMPLED = 200  # transcripts
_FEW = 10  # different unknown words, which tell nothing of the language
_log = logging.getLogger(__name__)


def read_lang(
    path: Path,
    system: System,
    options: LexiconOptions | None = None,
    spoken: Spoken = (),
    *,
    own_phones: bool = False,
) -> Lang:
    """A lang directory, a dictionary, a YAML list of them, a folder that holds one, or a name.

    It covers the words of `spoken`, as far as it can. With `own_phones`, a phone map gives it a
    `system` of its own. Otherwise the model's phones stand for the user's.
    """
    options, spoken = options or LexiconOptions(), list(spoken)
    for message in unsupported(system.mfa, system.files) if system.mfa else ():
        _log.warning("%s: %s", system.files.path, message)
    name = str(path) if is_name(path) else ""
    if name != LETTERS:
        options.warn_unused(f"unless the lexicon is `{LETTERS}`", ["letter_table"])
    if name in (IPA, LETTERS):
        from kaldi_mel.lexicon.written_out import WrittenOut

        options.warn_unused(f"with `{name}`", ["guess", "language"])
        texts, extra = [text for _, text in spoken], _extra(options, ())
        lang: Lang = WrittenOut(path, system, options, texts, extra, own_phones=own_phones)
    else:
        found = cmu_dictionary() if name == ENGLISH else find_dictionary(path)
        if (file := _dictionary_within(found, system) if found.is_dir() else found) is None:
            lang = _directory(found, system, options)
        else:
            lang = _dictionaries(file, system, options, own_phones=own_phones)
        lang.path = path if name == ENGLISH else lang.path
        lang = _guessing(lang, spoken, insists=bool(options.guess))
    lang = with_rules(lang, options.rules)
    lang.input_files = [*lang.input_files, *options.inputs()]
    return lang


def _extra(options: LexiconOptions, phones: Collection[str]) -> Entries:
    files = (by_word(read_dictionary(Path(file), phones)) for file in options.extra_dictionary)
    return {word: entries for file in files for word, entries in file.items()}


def _own_names(system: System) -> dict[str, str]:
    return {phone: phone for phone in phone_set(phone_numbers(system))}


def _checked_extra(options: LexiconOptions, names: Collection[str]) -> Entries:
    """A correction must not be left out, so every phone of it has to be among `names`."""
    extra = _extra(options, names)
    for entry in (entry for entries in extra.values() for entry in entries):
        if foreign := [phone for phone in entry.phones if phone not in names]:
            raise KaldiMelError(
                f"--extra-dictionary: {entry.word}: expected the model's phones, found {foreign[0]}.\n"
                f"Correct the line. The model has: {' '.join(sorted(names)[:150])}"
            )
    return extra


def _directory(path: Path, system: System, options: LexiconOptions) -> Lang:
    """Its L is used as it is, unless words are to be added."""
    options.warn_unused("with a lang directory", ["phone_map", *["language"] * (not options.guess)])
    directory = LangDirectory(path, system)
    if not (options.guess or options.extra_dictionary):
        return directory
    lang = directory.as_dictionary()
    extra = _checked_extra(options, _own_names(lang.system))
    lang = lang.with_entries(as_listed(extra, lang.vocabulary))
    if options.guess:
        lang.supply = Guesser(path, directory.entries, options.language)
    return lang


def _dictionaries(file: Path, system: System, options: LexiconOptions, *, own_phones: bool) -> Lang:
    names = _own_names(system)
    if file.suffix.lower() in (".yaml", ".yml"):
        default, listed, files = read_dictionary_list(file, names)
    else:
        default, listed, files = read_source(file, names), {}, []
        if options.phone_map and notation_of(default.phones) is Notation.XSAMPA:
            default = read_source(file, {*names, "1"})  # a vowel there, and no probability
    extra = _extra(options, names) if options.phone_map else _checked_extra(options, names)
    sources = {one: one.overruled_by(extra) for one in dict.fromkeys([default, *listed.values()])}
    map_text, lack, remedy = "", "the model lacks", _FOREIGN
    if options.phone_map:
        from kaldi_mel.lexicon.phonetics.fitting import PhoneMapper, tidied

        sources = {key: tidied(source, names) for key, source in sources.items()}
        phones = {phone for source in sources.values() for phone in source.phones}
        fit = PhoneMapper(system, options.phone_map).fit(phones, own=own_phones)
        system, names, map_text = fit.system, dict(fit.names), fit.map_text
        lack, remedy = "nothing is known of", _UNMAPPED
    if options.guess is False:
        options.warn_unused("with --guess false", ["language"])
    made = {}
    for key, source in sources.items():
        entries = usable(source, names, lack, remedy)
        made[key] = Dictionary(source.path, entries, system)
        if options.guess is not False:
            made[key].supply = Guesser(source.path, entries, options.language)
    lang = made[default]
    lang.by_speaker = {who: made[source] for who, source in listed.items()}
    inputs = [file, *files, *(path for one in made.values() for path in one.input_files)]
    lang.input_files, lang.notes[MAP_FILE] = list(dict.fromkeys(inputs)), map_text
    lang.stands_in = {p: other for p, other in names.items() if p != other}
    return lang


def _guessing(lang: Lang, spoken: Sequence[tuple[str, str]], *, insists: bool) -> Lang:
    """Guesses for nearly every word would hide that the dictionary is the wrong one."""
    if not (isinstance(lang, Dictionary) and lang.supply):
        return lang
    unknown, total = [], 0
    for speaker, text in spoken[:: len(spoken) // _SAMPLED + 1]:
        spelled = lang.for_speaker(speaker).vocabulary.spell(text)
        unknown += [word for word, known in spelled if not known and word[:1].isalpha()]
        total += len(spelled)
    share = len(unknown) / total if len(set(unknown)) > _FEW and not insists else 0
    if share > _MOST_GUESSED:
        return lang
    if share > _MANY_GUESSED:
        _log.warning(
            "%s lacks %.0f%% of the words. Is it for this language? `ipa` and `letters` need no dictionary.",
            lang.path,
            100 * share,
        )
    return lang.covering(spoken)


def _dictionary_within(folder: Path, system: System) -> Path | None:
    """That of a Kaldi dict directory, or the default one of an MFA 3.4 model."""
    if os.path.lexists(folder / "words.txt"):
        return None
    for name in ("lexiconp.txt", "lexicon.txt"):
        if (folder / name).exists():
            return folder / name
    files = sorted(folder.glob("dictionary/*.dict")) or sorted(folder.glob("*.dict"))
    default = system.mfa.dictionary("default", "") if system.mfa else ""
    files = [file for file in files if file.stem == default] or files
    if len(files) > 1:
        raise KaldiMelError(
            f"{folder}: expected one dictionary, found {', '.join(file.name for file in files[:8])}.\n"
            "Give the path of the one to use."
        )
    return files[0] if files else None
