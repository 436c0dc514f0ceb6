import kaldi_io
import numpy as np
import pytest
import soundfile

import kaldi_mel
from kaldi_mel.formats.archive import read_alignment, read_archive
from kaldi_mel.formats.matrix import read_matrix
from kaldi_mel.formats.text import read_table
from tests.builders import model_at, write_data, write_system
from tests.paths import GOLDEN, INPUTS, MODEL

LANG, GRAPH = GOLDEN / "lang", GOLDEN / "small/graph"
TEXTS = read_table(GOLDEN / "data/text")
FEATURES = {
    k: m for k, m in read_archive(GOLDEN / "data/feats.ark", read_matrix) if k.startswith("scot")
}
CMVN = dict(read_archive(GOLDEN / "data/cmvn.ark", read_matrix))["scot"]


def test_the_public_names():
    names = {
        "AdaptedModel",
        "Adapter",
        "Decoding",
        "KaldiMelError",
        "Summary",
        "adapt_speakers",
        "decode",
    }
    names |= {"align", "prepare", "train_prior", "mkgraph", "export", "assess", "report"}
    names |= {"Aligned", "Assessment", "Graph", "Prepared", "TrainedPrior", "UtteranceScore"}
    names |= {"compare", "detect_accent", "train_classifier", "classify", "check", "copy_steps"}
    names |= {"info", "Checked", "Gain", "Alignment", "Interval", "Stream", "Utterance"}
    assert set(kaldi_mel.__all__) == names | {"__version__"}
    assert all(getattr(kaldi_mel, name).__doc__ for name in names)


def test_the_main_job_on_paths(tmp_path):
    summaries = kaldi_mel.adapt_speakers(*INPUTS, tmp_path / "out", max_utts=2, write_models=False)
    assert summaries["us"].utterances == 2
    assert summaries["us"].log_likelihood_after > summaries["us"].log_likelihood_before
    before = kaldi_mel.decode(GRAPH, GOLDEN / "data", MODEL, tmp_path / "before")
    after = kaldi_mel.decode(GRAPH, GOLDEN / "data", tmp_path / "out", tmp_path / "after")
    assert after.wer < before.wer
    assert after.hypotheses.keys() == TEXTS.keys()


def test_every_step_of_a_study(tmp_path):
    data, model = write_data(tmp_path / "data"), write_system(tmp_path / "model")
    ali, tree, prior, out = (tmp_path / name for name in ("ali", "tree", "prior", "out"))
    aligned = kaldi_mel.align(data, LANG, model, ali)
    assert (aligned.utterances, aligned.skipped, aligned.unknown_words) == (3, {}, {})
    prepared = kaldi_mel.prepare(LANG, model, tree, data=data, ali=ali, em_iterations=1)
    assert prepared.pdfs == model_at(model / "final.mdl").gmms.num_pdfs
    trained = kaldi_mel.train_prior(data, LANG, model, prior, hierarchy=tree, rounds=1)
    summary = kaldi_mel.adapt_speakers(data, LANG, model, out, prior=[prior], accent="all")["us"]
    assert trained == {"all": kaldi_mel.TrainedPrior(1, summary.frames)}
    assessed = kaldi_mel.assess(data, LANG, model, tmp_path / "assess", prior=prior)["us"]
    assert (assessed.accent, assessed.score, assessed.utterances) == ("all", None, 3)
    assert assessed.weight < 0.5
    assert assessed.utterance_scores.keys() == {"us-1", "us-2", "us-3"}
    assert kaldi_mel.mkgraph(LANG, out, tmp_path / "graph").arcs > 100
    assert kaldi_mel.export(out, tmp_path / "export", speaker="us") == ["us"]
    assert kaldi_mel.report(out, tmp_path / "assess") == out / "report.html"


@pytest.mark.parametrize("method", ["auto", "mel+mllr", "fmllr"])
def test_an_adapter_equals_the_batch_result(method, tmp_path, hierarchy_dir):
    kaldi_mel.adapt_speakers(*INPUTS, tmp_path / "batch", method=method, hierarchy=hierarchy_dir)
    adapter = kaldi_mel.Adapter(LANG, MODEL, cmvn=CMVN, method=method, hierarchy=hierarchy_dir)
    for count, (key, features) in enumerate(FEATURES.items(), 1):
        adapter.add(features, TEXTS[key])
        assert adapter.model().summary.utterances == count
    adapter.model().write(tmp_path / "live", "scot")
    for file in ["final.mdl", *["trans.ark"] * (method == "fmllr")]:
        assert (tmp_path / "live" / file).read_bytes() == (
            tmp_path / "batch/spk/scot" / file
        ).read_bytes()


def test_iterators_alignments_and_audio():
    adapter = kaldi_mel.Adapter(GOLDEN / "lexicon.txt", MODEL)
    before = adapter.model()
    assert before.summary.back_offs == ("source model kept (no speech)",)
    pairs = kaldi_io.read_mat_ark(str(GOLDEN / "data/feats.ark"))
    adapter.add_all(((key, m) for key, m in pairs if key in ("scot-1", "scot-2")), TEXTS)
    ids = dict(read_archive(GOLDEN / "small/ali.1.gz", read_alignment))
    adapter.add(FEATURES["scot-3"], alignment=ids["scot-3"])
    for dtype in ("float32", "int16"):
        features = adapter.mfcc(*soundfile.read(GOLDEN / "wav/scot-4.wav", dtype=dtype))
        np.testing.assert_allclose(features, FEATURES["scot-4"], atol=0.05)
    adapter.add(features, TEXTS["scot-4"])
    adapter.add(np.full((9, 13), np.nan), "THE", key="broken")
    model = adapter.model()
    assert (model.summary.utterances, model.summary.skipped) == (
        4,
        {"broken": "NaN or infinite features"},
    )
    assert (
        model.log_likelihoods(features).max(axis=1).mean()
        > before.log_likelihoods(features).max(axis=1).mean()
    )
    assert model.decode(features, GRAPH, beam=30) == TEXTS["scot-4"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda a: a.add(np.zeros((5, 39)), "A"), r"\(frames, 13\), found \(5, 39\)"),
        (lambda a: a.add(np.zeros((5, 13)), alignment=[1, 2]), "expected 5 transition ids"),
        (lambda a: a.add_all([("x", np.zeros((5, 13)))] * 2), "duplicate key x"),
        (lambda a: a.mfcc(np.zeros(9, dtype=np.int32), 16000), "float or int16"),
        (lambda a: kaldi_mel.Adapter(LANG, MODEL, metod="map"), "Did you mean --method"),
        (lambda a: kaldi_mel.Adapter(LANG, MODEL, method="best"), "expected one of auto"),
        (lambda a: kaldi_mel.Adapter(LANG, MODEL, nj=2), "takes no option nj"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(kaldi_mel.KaldiMelError, match=message):
        call(kaldi_mel.Adapter(LANG, MODEL))
