"""`kaldi-mel mkgraph`: a decoding graph."""

from dataclasses import dataclass
from pathlib import Path

from kaldi_mel.commands.spec import Command, input_paths
from kaldi_mel.formats.files import read_bytes, write_files
from kaldi_mel.formats.fst import fst_bytes
from kaldi_mel.formats.text import symbols_text
from kaldi_mel.lexicon import MADE_FILES, LexiconOptions
from kaldi_mel.options import Options, option
from kaldi_mel.run.lexicon import lexicon_for_grammar, write_made_files
from kaldi_mel.run.model import read_model
from kaldi_mel.store.output import open_output

_RESERVED = ("HCLG.fst", "words.txt", "phones.txt", "num_pdfs", "phones/silence.csl", *MADE_FILES)
_FOR_SCORING = (
    "word_boundary.int",
    "align_lexicon.int",
    "optional_silence.int",
    "disambig.int",
)  # by Kaldi


@dataclass(frozen=True)
class MkgraphOptions(Options):
    """The grammar"""

    lm: str = option(
        "", "an ARPA language model, instead of the lang directory's G.fst", is_input=True
    )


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
        write_files(output.staged, {"HCLG.fst": fst_bytes(graph), **files})
        write_made_files(output, lexicon)
        output.publish()
    return Graph(len(graph.finals), len(graph.cost))


def _show(graph: Graph) -> list[str]:
    return [f"graph with {graph.states} states and {graph.arcs} arcs"]


MKGRAPH = Command(mkgraph, _show, "--lm lm.arpa lexicon.txt exp/tri1 exp/tri1/graph")
