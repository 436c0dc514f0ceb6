"""`mel_align_lats.sh` in the place of `steps/align_fmllr_lats.sh`, on the way to a chain model."""

import os

import numpy as np
import pytest

from tests.builders import matrices
from tests.recipes.support import needs_kaldi_scripts, table

pytestmark = needs_kaldi_scripts
EGS = """
set -e
cp -rL lang chain_lang
steps/nnet3/chain/gen_topo.py $(cat lang/phones/nonsilence.csl lang/phones/silence.csl) >chain_lang/topo
steps/nnet3/chain/build_tree.sh --frame-subsampling-factor 3 \\
  --context-opts "--context-width=2 --central-position=1" 100 data chain_lang lats chain
gunzip -c chain/ali.*.gz | ali-to-phones chain/final.mdl ark:- ark:- | chain-est-phone-lm ark:- chain/phone_lm.fst
copy-transition-model chain/final.mdl chain/0.trans_mdl
chain-make-den-fst chain/tree chain/0.trans_mdl chain/phone_lm.fst chain/den.fst chain/normalization.fst
steps/nnet3/chain/get_egs.sh --frames-per-eg 60 --num-utts-subset 2 --alignment-subsampling-factor 3 \\
  data chain lats chain/egs
"""


@pytest.fixture
def lats(bash, recipe):
    if not (recipe / "lats").exists():
        bash(
            "steps/mel_align_lats.sh --nj 2 --passes 1 --generate-ali-from-lats true data lang model lats"
        )
    return recipe / "lats"


def test_the_stock_steps_make_examples_from_it(bash, lats, recipe):
    bash(EGS)
    said = bash("nnet3-chain-copy-egs ark:chain/egs/cegs.1.ark ark:/dev/null")
    assert int(said.split("Read ")[1].split()[0]) > 10


def test_its_best_paths_are_the_alignments_with_the_transcripts_words(bash, lats, recipe):
    bash(
        "gunzip -c lats/lat.*.gz | lattice-best-path --acoustic-scale=0.1 ark:- ark,t:- ark,t:best_ali |"
        " utils/int2sym.pl -f 2- lang/words.txt | sed 's/ *$//' >best_words;"
        "gunzip -c lats/ali.*.gz | copy-int-vector ark:- ark,t:own_ali"
    )
    assert table(recipe / "best_words") == table(recipe / "data/text")
    assert table(recipe / "best_ali") == table(recipe / "own_ali")


def test_without_adaptation_it_writes_what_kaldi_finds_in_its_graphs(bash, lats, recipe):
    bash("steps/align_fmllr_lats.sh --nj 2 data lang model stock")
    assert set(os.listdir(recipe / "stock")) <= set(os.listdir(lats))
    assert not np.allclose(matrices(lats / "trans.2")["us"], np.eye(39, 40), atol=0.1)

    bash("steps/mel_align_lats.sh --nj 1 --adapt false data lang model plain")
    feats = "apply-cmvn --utt2spk=ark:data/utt2spk scp:data/cmvn.scp scp:data/feats.scp ark:- | add-deltas ark:- ark:-"
    bash(
        "gmm-latgen-faster --acoustic-scale=0.1 --beam=400 --lattice-beam=20 --word-determinize=false"
        f" model/final.mdl 'ark:gunzip -c plain/fsts.1.gz|' 'ark:{feats} |' ark:kaldis"
    )
    costs = [
        bash(
            f"lattice-1best --acoustic-scale=0.1 '{lattices}' ark:- 2>/dev/null |"
            " nbest-to-linear ark:- ark:/dev/null ark:/dev/null ark,t:graph_costs ark,t:acoustic_costs 2>/dev/null;"
            "cut -d' ' -f2 graph_costs acoustic_costs"
        ).split()
        for lattices in ("ark:kaldis", "ark:gunzip -c plain/lat.1.gz|")
    ]
    assert len(costs[0]) == 16
    np.testing.assert_allclose(*np.array(costs, dtype=float), rtol=1e-3)
