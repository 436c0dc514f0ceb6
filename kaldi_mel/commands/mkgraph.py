"""`kaldi-mel mkgraph`: a decoding graph."""

from dataclasses import dataclass
from pathlib import Path

from kaldi_mel.commands.spec import Command, input_paths
from kaldi_mel.console import log
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.files import read_bytes, write_files
from kaldi_mel.formats.fst import fst_bytes
from kaldi_mel.formats.stored import load
from kaldi_mel.formats.text import nfc, symbols_text
from kaldi_mel.lexicon import MADE_FILES, Lang, LexiconOptions
from kaldi_mel.lexicon.directory import LangDirectory
from kaldi_mel.lexicon.variants.classes import spoken_phones, without_stress
from kaldi_mel.lexicon.variants.learned import with_changes
from kaldi_mel.lexicon.variants.listing import longer_align_lexicon
from kaldi_mel.model.prior import Prior
from kaldi_mel.options import Options, option
from kaldi_mel.run.lexicon import lexicon_for_grammar, write_made_files
from kaldi_mel.run.model import read_model
from kaldi_mel.store.output import open_output
from kaldi_mel.store.priors import prior_files

_RESERVED = ("HCLG.fst", "words.txt", "phones.txt", "num_pdfs", "phones/silence.csl", *MADE_FILES)
_FOR_SCORING = (
    "word_boundary.int",
    "align_lexicon.int",
    "optional_silence.int",
    "disambig.int",
)  # by Kaldi
_WORD_LIST = "phones/align_lexicon.int"


@dataclass(frozen=True)
class MkgraphOptions(Options):
    """The grammar and the accent"""

    lm: str = option(
        "", "an ARPA language model, instead of the lang directory's G.fst", is_input=True
    )
    prior: str = option(
        "",
        "the output of train-prior: add the pronunciations that suit an accent's model",
        is_input=True,
    )
    accent: str = option("", "which of the prior's accents, if it has several")


@dataclass(frozen=True)
class Graph:
    """The size of a decoding graph."""

    states: int
    arcs: int


def mkgraph(
    lang: Path, model_dir: Path, graph_dir: Path, *, options: MkgraphOptions, words: LexiconOptions
) -> Graph:
    from kaldi_mel.search.graph import make_graph, read_grammar

    system = read_model(model_dir, by_speaker=True).system
    lexicon = lexicon_for_grammar(lang, system, words, options.lm)
    if options.prior:
        lexicon = _for_accent(lexicon, options)
    else:
        options.warn_unused("without --prior", ["accent"])
    grammar = read_grammar(lexicon, Path(options.lm) if options.lm else None)
    given = input_paths(lang, model_dir, options, words)
    with open_output(graph_dir, "mkgraph", _RESERVED, given) as output:
        graph = make_graph(system, lexicon, grammar)
        texts = {
            "words.txt": symbols_text(lexicon.words),
            "phones.txt": symbols_text(lexicon.phones),
            "num_pdfs": f"{system.model.gmms.num_pdfs}\n",
            "phones/silence.csl": ":".join(map(str, sorted(lexicon.silence))) + "\n",
        }
        files = {name: text.encode() for name, text in texts.items()}
        for name in (f"phones/{name}" for name in _FOR_SCORING):
            if (lexicon.path / name).is_file():
                files[name] = read_bytes(lexicon.path / name)
        if _WORD_LIST in files and not isinstance(lexicon, LangDirectory):
            listed = files[_WORD_LIST].decode(errors="replace")
            files[_WORD_LIST] = longer_align_lexicon(
                listed, lexicon, grammar.olabel.tolist()
            ).encode()
        write_files(output.staged, {"HCLG.fst": fst_bytes(graph), **files})
        write_made_files(output, lexicon)
        output.publish()
    return Graph(len(graph.finals), len(graph.cost))


def _for_accent(lexicon: Lang, options: MkgraphOptions) -> Lang:
    """Only the phones have to be the prior's, as the graph may be for an adapted model."""
    priors = {
        p.accent: p for p in (load(file, Prior) for file in prior_files([Path(options.prior)]))
    }
    accent = nfc(options.accent) or (next(iter(priors)) if len(priors) == 1 else "")
    if accent not in priors:
        raise KaldiMelError(
            f"--accent: expected one of the prior's accents ({', '.join(priors)}), found "
            f"{accent or 'none'}.\nA graph is for one accent. Name it."
        )
    changes, sounds = priors[accent].changes, set(map(without_stress, spoken_phones(lexicon)))
    if foreign := sorted({phone for c in changes for phone in (c.expected, *c.said)} - sounds):
        raise KaldiMelError(
            f"{options.prior}: expected variants in the model's phones, found {' '.join(foreign[:12])}.\n"
            "The prior belongs to another model. Run `kaldi-mel train-prior` for this one."
        )
    if not changes:
        log.warning(
            "%s has no variants for %s, so the graph has none. They need transcripts, and this release's train-prior",
            options.prior,
            accent,
        )
    return with_changes(lexicon, changes)


def _show(graph: Graph) -> list[str]:
    return [f"graph with {graph.states} states and {graph.arcs} arcs"]


MKGRAPH = Command(mkgraph, _show, "--lm lm.arpa lexicon.txt exp/tri1 exp/tri1/graph")
