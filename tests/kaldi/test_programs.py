"""Kaldi's own programs accept what we write, and hear in it what we do."""

import re

import pytest

from tests.paths import needs_kaldi
from tests.recipes.support import needs_kaldi_scripts, speakers_of, table

pytestmark = needs_kaldi
SEARCH = "--acoustic-scale=0.083333 --beam=13"


@pytest.fixture(scope="module")
def us(recipe):
    return speakers_of(recipe / "us", "us")


@pytest.fixture
def kaldi_hears(bash, recipe, us, tmp_path):
    """Runs a decoder whose command has {feats} and {words}. Returns words and log-likelihood."""

    def hears(command, graph="graph", last=""):
        feats = "apply-cmvn --utt2spk=ark:us/utt2spk scp:us/cmvn.scp scp:us/feats.scp ark:-"
        feats = f"'ark:{feats} | add-deltas ark:- ark:- |{last}'"
        said = bash(command.format(feats=feats, words=f"ark,t:{tmp_path}/words"))
        names = {index: word for word, index in table(recipe / graph / "words.txt").items()}
        found = table(tmp_path / "words")
        assert len(found) == 4
        fit = re.search(r"(?:Overall|Average) log-likelihood per frame (?:is|=) (-[\d.]+)", said)
        return {k: " ".join(names[w] for w in v.split()) for k, v in found.items()}, float(fit[1])

    return hears


@pytest.fixture
def we_hear(run, recipe, us, tmp_path):
    def hears(model, graph="graph"):
        run("decode", recipe / graph, us, recipe / model, tmp_path / "ours")
        return table(tmp_path / "ours/text")

    return hears


def faster(model, graph="graph"):
    return f"gmm-decode-faster {SEARCH} {model}/final.mdl {graph}/HCLG.fst {{feats}} {{words}}"


def test_gmm_info_counts_the_states(bash):
    def pdfs(model):
        return int(re.search(r"number of pdfs (\d+)", bash(f"gmm-info {model}"))[1])

    assert pdfs("mel/spk/us/final.mdl") == pdfs("mel/spk/us/pruned.mdl") == pdfs("model/final.mdl")
    assert 0 < pdfs("mel/spk/us/compact/final.mdl") < pdfs("model/final.mdl")


def test_regtree_transforms_on_the_pruned_model_equal_the_final_one(kaldi_hears, we_hear):
    words, fit = kaldi_hears(faster("mel/spk/us"))
    moved, moved_fit = kaldi_hears(
        f"gmm-decode-faster-regtree-mllr {SEARCH} --utt2spk=ark:us/utt2spk mel/spk/us/pruned.mdl "
        "'fstconvert --fst_type=vector graph/HCLG.fst|' mel/spk/us/regtree "
        "{feats} ark:mel/spk/us/mllr.ark {words}"
    )
    assert words == moved == we_hear("mel")
    assert moved_fit == pytest.approx(fit, abs=1e-3)


@needs_kaldi_scripts
def test_mkgraph_sh_builds_a_graph_for_the_compact_model(bash, kaldi_hears, we_hear):
    model = "mel/spk/us/compact"
    bash(f"cp -rL lang lang_copy && utils/mkgraph.sh lang_copy {model} small")
    words, fit = kaldi_hears(faster(model, "small"), "small")
    assert words == we_hear(model, "small")
    assert fit == pytest.approx(kaldi_hears(faster("mel/spk/us"))[1], abs=0.05)


def test_our_graph_in_kaldis_decoder(run, recipe, kaldi_hears):
    run("mkgraph", recipe / "lang", recipe / "model", recipe / "ours")
    words, fit = kaldi_hears(faster("mel/spk/us", "ours"), "ours")
    expected, expected_fit = kaldi_hears(faster("mel/spk/us"))
    assert words == expected
    assert fit == pytest.approx(expected_fit, abs=1e-2)


@pytest.mark.parametrize("out", ["mel", "fmllr"])
def test_gmm_latgen_map_reads_the_exported_archive(kaldi_hears, we_hear, out):
    last = f"transform-feats --utt2spk=ark:us/utt2spk ark:{out}/trans.ark ark:- ark:- |"
    words, _ = kaldi_hears(
        f"python -m kaldi_mel export --data us {out} - | gmm-latgen-map {SEARCH} --lattice-beam=1 "
        "--utt2spk=ark:us/utt2spk model/final.mdl ark,s,cs:- graph/HCLG.fst {feats} ark:/dev/null {words}",
        last=last * (out == "fmllr"),
    )
    assert words == we_hear(out)
