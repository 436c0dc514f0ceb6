"""The decoding graph HCLG, by the recipe of Mohri, Pereira and Riley that Kaldi follows."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import kaldifst
import numpy as np

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.files import read_bytes, scratch_file
from kaldi_mel.formats.fst import parse_fst
from kaldi_mel.formats.text import nfc, read_text, symbols_text
from kaldi_mel.lexicon import Lang
from kaldi_mel.model.fst import Fst, fst_from_arcs
from kaldi_mel.search.hmm import HmmExpander
from kaldi_mel.search.openfst import from_openfst, to_openfst
from kaldi_mel.system.system import System

_ARPA_TO_FST = (
    "import sys, kaldilm; "
    "kaldilm.arpa2fst(sys.argv[1], sys.argv[2], disambig_symbol='#0', read_symbol_table=sys.argv[3])"
)


def read_grammar(lang: Lang, arpa: Path | None) -> Fst:
    """G, from an ARPA language model or else from the lang directory."""
    if arpa is None:
        if not (lang.path / "G.fst").is_file():
            raise KaldiMelError(
                f"{lang.path}: expected G.fst, found none.\nGive an ARPA language model with --lm."
            )
        return parse_fst(read_bytes(lang.path / "G.fst"), str(lang.path / "G.fst"))
    symbols = symbols_text({nfc(word): index for word, index in lang.words.items()})
    text = "\n".join(line.strip() for line in nfc(read_text(arpa)).split("\n")) + "\n"
    # The converter ends its process on bad input, so it gets one of its own.
    with (
        scratch_file(text.encode()) as plain,
        scratch_file() as out,
        scratch_file(symbols.encode()) as table,
    ):
        command = [sys.executable, "-c", _ARPA_TO_FST, str(plain), str(out), str(table)]
        done = subprocess.run(
            command, capture_output=True, text=True, errors="replace", check=False
        )
        if done.returncode:
            said = " ".join(done.stderr.split("\n")[-3:]).strip()[-200:]
            raise KaldiMelError(
                f"{arpa}: expected an ARPA language model, found an error: {said}\nCheck the file."
            )
        grammar = parse_fst(out.read_bytes(), str(arpa))
    if not grammar.olabel.any():
        raise KaldiMelError(
            f"{arpa}: expected words of {lang.path}, found none.\nSpell them as the lexicon does, in the same case."
        )
    return grammar


def make_graph(system: System, lang: Lang, grammar: Fst) -> Fst:
    """HCLG = min(det(H o C o min(det(L o G)))), with the self-loops added last."""
    transitions, tree = system.model.transitions, system.tree
    lexicon = lang.disambiguated(np.unique(grammar.olabel).tolist())
    symbols = np.setdiff1d(lexicon.ilabel, [0, *transitions.topology.phones]).tolist()
    words = _determinised(_composed(lexicon, _mutable(grammar)))
    if words.num_states == 0:
        raise KaldiMelError(
            f"{lang.path}: the lexicon and the grammar share no sentence. Check that they match."
        )
    kaldifst.minimize_encoded(words)
    phones, labels = kaldifst.compose_context(symbols, tree.width, tree.centre, words)
    # H is one state with a loop for each phone in context. Disambiguation symbols pass through
    # it under labels above the transition ids.
    windows = [
        tuple(label) if label[tree.centre if len(label) > 1 else 0] > 0 else ()
        for label in labels[1:]
    ]
    loops = [(0, 0, transitions.num_ids + label, label, 0.0) for label in range(1, len(labels))]
    hmms = HmmExpander(transitions, tree)
    states = from_openfst(
        _determinised(_composed(hmms.expand(fst_from_arcs(loops, {0: 0.0}), windows), phones))
    )
    states = replace(states, ilabel=np.where(states.ilabel > transitions.num_ids, 0, states.ilabel))
    graph = _mutable(_bypass_epsilons(states))
    kaldifst.connect(graph)
    kaldifst.minimize_encoded(graph)
    return hmms.add_self_loops(from_openfst(graph))


def _mutable(fst: Fst) -> Any:
    return kaldifst.StdVectorFst(to_openfst(fst))


def _composed(left: Fst, right: Any) -> Any:
    first = _mutable(left)
    kaldifst.arcsort(first, sort_type="olabel")
    kaldifst.arcsort(right, sort_type="ilabel")
    return kaldifst.StdVectorFst(kaldifst.compose(first, right))


def _determinised(fst: Any) -> Any:
    try:
        kaldifst.determinize_star(fst, use_log=True)
    except RuntimeError:
        raise KaldiMelError(
            "the graph cannot be determinised: two word sequences share their phones.\n"
            "Check the disambiguation symbols of the lexicon and the grammar."
        ) from None
    return fst


def _bypass_epsilons(fst: Fst) -> Fst:
    """Sends arcs past states whose only arc reads and writes nothing."""
    size = len(fst.finals)
    only = (np.bincount(fst.source, minlength=size) == 1) & np.isinf(fst.finals)
    idle = only[fst.source] & (fst.ilabel == 0) & (fst.olabel == 0)
    onward, extra = np.arange(size), np.zeros(size)
    onward[fst.source[idle]], extra[fst.source[idle]] = fst.target[idle], fst.cost[idle]
    return replace(fst, target=onward[fst.target], cost=fst.cost + extra[fst.target])
