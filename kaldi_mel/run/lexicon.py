"""A run's lexicon: whether it may bring its own phones, and the files that it leaves."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from kaldi_mel.console import counted, log
from kaldi_mel.corpus.data import Data
from kaldi_mel.corpus.user_tables import warn_if_unmatched
from kaldi_mel.formats.files import write_files
from kaldi_mel.formats.text import nfc, read_symbols, read_text
from kaldi_mel.lexicon import Lang, LexiconOptions, read_lang
from kaldi_mel.lexicon.base import GUESSED_FILE, MAP_FILE, speaker_key
from kaldi_mel.run.model import Model
from kaldi_mel.store.output import Output
from kaldi_mel.store.priors import PRIOR_SOURCE
from kaldi_mel.system.system import System


def lexicon_for(
    path: Path,
    model: Model,
    data: Data,
    options: LexiconOptions,
    *,
    graph: str,
    made: Sequence[str],
) -> Lang:
    """`made` has the alignments and priors. Like a graph, they may bind the run to the model's phones."""
    spoken = [(s.name, u.text) for s in data.speakers for u in s.utterances if u.text and not graph]
    is_bound = bool(graph or model.results) or _have_its_phones(
        map(Path, filter(None, made)), model
    )
    lang = read_lang(path, model.system, options, spoken, own_phones=not is_bound)
    if listed := [name for name in lang.by_speaker if name != "default"]:
        warn_if_unmatched(path, listed, {speaker_key(s.name) for s in data.speakers}, "speaker")
    if is_bound and lang.stands_in and not graph:
        pairs = [f"{other} for {phone}" for phone, other in sorted(lang.stands_in.items())]
        log.warning(
            "the other inputs were made for the phones of %s, so these stand for yours in the output: %s%s",
            model.path,
            ", ".join(pairs[:8]),
            f" and {len(pairs) - 8} more" * (len(pairs) > 8),
        )
    return lang


def lexicon_for_grammar(path: Path, system: System, options: LexiconOptions, lm: str) -> Lang:
    """With the words of an ARPA language model. A graph is for the model's own phones."""
    lang = read_lang(path, system, options)
    unigrams = read_text(Path(lm)).partition("\\1-grams:")[2].partition("\n\\")[0] if lm else ""
    return lang.listing(
        row[1] for line in nfc(unigrams).split("\n") if len(row := line.split()) > 1
    )


def _have_its_phones(made: Iterable[Path], model: Model) -> bool:
    folders = (f for p in made for f in (p, *(up / PRIOR_SOURCE for up in (p, *p.parents[:2]))))
    tables = (folder / "phones.txt" for folder in folders)
    return any(read_symbols(table) == model.system.phones for table in tables if table.is_file())


def write_made_files(output: Output, lang: Lang) -> None:
    """Stages the guesses and the phone map, and says how to correct them."""
    write_files(output.staged, files := lang.files())
    if GUESSED_FILE in files:
        words = {line.split()[0] for line in files[GUESSED_FILE].splitlines()}
        log.info(
            "guessed the pronunciations of %s. To correct them, give an edited copy of %s as --extra-dictionary",
            counted(len(words), "word"),
            output.path / GUESSED_FILE,
        )
    if MAP_FILE in files:
        log.info(
            "each phone starts from the model's nearest. To choose others, give an edited copy of %s as --phone-map",
            output.path / MAP_FILE,
        )
