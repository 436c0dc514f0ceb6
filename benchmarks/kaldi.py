"""Kaldi's side of every row: its programs with their pipes, as its own steps run them."""

import shlex
import shutil
from pathlib import Path

from benchmarks.bed import DECODING, Bed
from benchmarks.cost import Cost, measure
from benchmarks.inputs import Sample
from kaldi_mel.formats.text import read_symbols, read_table
from kaldi_mel.options import AlignOptions, MethodOptions

_HELPERS = ("apply-cmvn", "add-deltas", "ali-to-post", "weight-silence-post", "gmm-make-regtree",
            "compile-train-graphs", "transform-feats")  # fmt: skip
REGTREE_CLASSES, MIN_COUNT = 32, 500
_BEST_TAU = 4


def has(program: str) -> bool:
    return all(shutil.which(name) for name in (program, *_HELPERS))


def _line(*words: object) -> str:
    return shlex.join(map(str, words))


def _features(bed: Bed, sample: Sample) -> str:
    data, options = sample.path, (bed.model / "cmvn_opts").read_text().split()
    inputs = (f"--utt2spk=ark:{data}/utt2spk", f"scp:{data}/cmvn.scp", f"scp:{data}/feats.scp")
    return f"ark,s,cs:{_line('apply-cmvn', *options, *inputs)} ark:- | add-deltas ark:- ark:- |"


def _alignments(sample: Sample) -> str:
    return f"ark,s,cs:{_line('gunzip', '-c', sample.path / 'ali.1.gz')} |"


def _silence(bed: Bed) -> str:
    return (bed.lang / "phones" / "silence.csl").read_text().strip()


def _adapt(bed: Bed, sample: Sample, command: list[str], *more: object) -> Cost:
    """Silence has weight 0, which spares Kaldi its frames."""
    model = bed.model / "final.mdl"
    weighted = _line("weight-silence-post", 0, _silence(bed), model, "ark:-", "ark:-")
    posteriors = f"{_alignments(sample)} ali-to-post ark:- ark:- | {weighted} |"
    inputs = (f"--spk2utt=ark:{sample.path}/spk2utt", model, _features(bed, sample), posteriors)
    return measure([*command, *inputs, *more, f"ark:{bed.fresh()}"])


def mllr(bed: Bed, sample: Sample) -> Cost:
    """The regression tree is made beforehand, as the hierarchy is."""
    regtree, occupancy = bed.fresh(), f"--state-occs={bed.model}/final.occs"
    options = (f"--max-leaves={REGTREE_CLASSES}", f"--sil-phones={_silence(bed)}", occupancy)
    measure(["gmm-make-regtree", *options, bed.model / "final.mdl", regtree])
    command = ["gmm-est-regtree-mllr", f"--mllr-min-count={MIN_COUNT}"]
    return _adapt(bed, sample, command, regtree)


def fmllr(bed: Bed, sample: Sample) -> Cost:
    return _adapt(bed, sample, ["gmm-est-fmllr"])


def map_means(bed: Bed, sample: Sample) -> Cost:
    command = ["gmm-adapt-map", "--update-flags=m", f"--mean-tau={MethodOptions.map_tau}"]
    return _adapt(bed, sample, command)


def accumulate(bed: Bed, sample: Sample) -> Cost:
    inputs = (bed.model / "final.mdl", _features(bed, sample), _alignments(sample))
    return measure(["gmm-acc-stats-ali", *inputs, bed.fresh()])


def decode(bed: Bed, sample: Sample, model: Path, graph: Path, words: Path) -> Cost:
    features = _features(bed, sample)
    if (transforms := model / "trans.ark").exists():
        moved = ("transform-feats", f"--utt2spk=ark:{sample.path}/utt2spk", f"ark:{transforms}")
        features += f" {_line(*moved)} ark:- ark:- |"
    inputs = (model / "final.mdl", graph / "HCLG.fst", features)
    return measure(["gmm-decode-faster", *DECODING, *inputs, f"ark,t:{words}"])


def _graphs(bed: Bed, sample: Sample) -> str:
    """The command that prints them. Words are numbered beforehand, in Kaldi's favour."""
    words, unknown = read_symbols(bed.lang / "words.txt"), int((bed.lang / "oov.int").read_text())
    numbered = bed.fresh()
    numbered.write_text(
        "".join(
            f"{key} {' '.join(str(words.get(word, unknown)) for word in text.split())}\n"
            for key, text in read_table(sample.path / "text").items()
        )
    )
    inputs = (bed.model / "tree", bed.model / "final.mdl", bed.lang / "L.fst", f"ark:{numbered}")
    return _line("compile-train-graphs", *inputs, "ark:-")


def _aligner(bed: Bed, graphs: str, features: str, output: Path) -> list[object]:
    scales = ("--transition-scale=1", "--acoustic-scale=0.1", "--self-loop-scale=0.1")
    beams = (f"--beam={AlignOptions.align_beam}", f"--retry-beam={AlignOptions.retry_beam}")
    inputs = (bed.model / "final.mdl", graphs, features)
    return ["gmm-align-compiled", *scales, *beams, *inputs, f"ark:| gzip -c > {_line(output)}"]


def align(bed: Bed, sample: Sample) -> Cost:
    graphs = f"ark:{_graphs(bed, sample)} |"
    return measure(_aligner(bed, graphs, _features(bed, sample), bed.fresh()))


def best_chain(bed: Bed, sample: Sample) -> Cost:
    """Align, fMLLR, align, fMLLR, align, MAP, with silence at full weight.

    The graphs are compiled once and kept uncompressed, in Kaldi's favour.
    """
    (work := bed.fresh()).mkdir()
    model, speakers = bed.model / "final.mdl", f"--spk2utt=ark:{sample.path}/spk2utt"
    graphs, aligned, features = work / "graphs", work / "ali.gz", _features(bed, sample)
    posteriors = f"ark,s,cs:{_line('gunzip', '-c', aligned)} | ali-to-post ark:- ark:- |"
    lines = [f"{_graphs(bed, sample)} > {_line(graphs)}"]
    for transforms in (f"ark:{work}/trans.1", f"ark:{work}/trans.2"):
        lines.append(_line(*_aligner(bed, f"ark:{graphs}", features, aligned)))
        lines.append(_line("gmm-est-fmllr", speakers, model, features, posteriors, transforms))
        moved = ("transform-feats", f"--utt2spk=ark:{sample.path}/utt2spk", transforms)
        features += f" {_line(*moved)} ark:- ark:- |"
    lines.append(_line(*_aligner(bed, f"ark:{graphs}", features, aligned)))
    adapter = ("gmm-adapt-map", "--update-flags=m", f"--mean-tau={_BEST_TAU}", speakers)
    lines.append(_line(*adapter, model, features, posteriors, f"ark:{work}/models"))
    cost = measure(["sh", "-c", " && ".join(lines)])
    shutil.rmtree(work)
    return cost
