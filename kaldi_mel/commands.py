"""The table of commands: their arguments and options. The help and the manual come from it."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from kaldi_mel import options as o


@dataclass(frozen=True)
class Command:
    summary: str
    arguments: tuple[str, ...]  # inputs before outputs; a last one ending in ... may repeat
    options: tuple[type, ...]
    example: str

    @property
    def fields(self) -> dict[str, dataclasses.Field[Any]]:
        return {field.name: field for cls in self.options for field in dataclasses.fields(cls)}


_INPUTS = ("data", "lang", "model-dir")
_LABELS = (o.AliOption, o.AlignOptions, o.InputOptions)
_ADAPT = (o.MethodOptions, o.HierarchyOption, o.PriorOptions, o.GraphOption, o.DecodeOptions)

COMMANDS = {
    "adapt": Command(
        "Adapt the model to each speaker of the data.",
        (*_INPUTS, "out-dir"),
        (o.AmountOption, *_ADAPT, o.WriteOptions, *_LABELS, o.JobOptions),
        "--max-utts 10 data/learners data/lang exp/tri1 exp/tri1_mel",
    ),
    "decode": Command(
        "Decode with a model, or with each speaker's own from the output of adapt.",
        ("graph-dir", "data", "model-dir", "decode-dir"),
        (o.DecodeOptions, o.InputOptions, o.JobOptions),
        "exp/tri1/graph data/test exp/tri1_mel exp/tri1_mel/decode_test",
    ),
    "align": Command(
        "Align transcripts, with a model or with the output of adapt.",
        (*_INPUTS, "ali-dir"),
        (o.AlignOptions, o.AlignOutputOptions, o.InputOptions, o.JobOptions),
        "data/learners data/lang exp/tri1 exp/tri1_ali_learners",
    ),
    "prepare": Command(
        "Build the hierarchy that MEL cuts, once for a model.",
        ("lang", "model-dir", "hierarchy-dir"),
        (o.PrepareOptions, *_LABELS, o.JobOptions),
        "--data data/train --ali exp/tri1_ali data/lang exp/tri1 exp/tri1_hierarchy",
    ),
    "train-prior": Command(
        "Learn a prior for each accent of the data.",
        (*_INPUTS, "prior-dir"),
        (o.TrainPriorOptions, o.HierarchyOption, *_LABELS, o.JobOptions),
        "data/accents data/lang exp/tri1 exp/tri1_priors",
    ),
    "detect-accent": Command(
        "Print each speaker's accent, and every accent's lead over native.",
        _INPUTS,
        (
            o.PriorOptions,
            o.AmountOption,
            o.HierarchyOption,
            o.GraphOption,
            o.DecodeOptions,
            *_LABELS,
        ),
        "--prior exp/tri1_priors data/test data/lang exp/tri1",
    ),
    "assess": Command(
        "Score each speaker's proficiency, and find the phones that shift and merge.",
        (*_INPUTS, "dir"),
        (o.PriorOptions, o.AmountOption, o.HierarchyOption, *_LABELS, o.JobOptions),
        "--prior exp/tri1_priors data/learners data/lang exp/tri1 exp/tri1_assess",
    ),
    "report": Command(
        "Write <out-dir>/report.html. The output of assess may stand among the decode directories.",
        ("out-dir", "decode-dir..."),
        (),
        "exp/tri1_mel exp/tri1/decode_test exp/tri1_mel/decode_test",
    ),
    "train-classifier": Command(
        "Train HMMs that tell the data's accents apart, or confusable phones or words.",
        (*_INPUTS, "classifier-dir"),
        (o.ClassifierOptions, o.AmountOption, *_LABELS),
        "--phones L,R --remove-bias true data/train data/lang exp/tri1 exp/tri1_lr",
    ),
    "classify": Command(
        "Classify each utterance, phone or word, and count the errors.",
        ("classifier-dir", *_INPUTS, "dir"),
        (o.AmountOption, *_LABELS),
        "exp/tri1_lr data/test data/lang exp/tri1 exp/tri1_lr/test",
    ),
    "mkgraph": Command(
        "Build a decoding graph.",
        ("lang", "model-dir", "graph-dir"),
        (o.MkgraphOptions,),
        "--lm lm.arpa lexicon.txt exp/tri1 exp/tri1/graph",
    ),
    "export": Command(
        "Make models from the output of adapt or train-prior. The target - is standard output.",
        ("out-dir", "target"),
        (o.ExportOptions,),
        "--format mfa --speaker anna exp/adapted anna.zip",
    ),
    "check": Command(
        "Run every check of adapt on its inputs, without adapting.",
        _INPUTS,
        (o.AmountOption, *_ADAPT, *_LABELS),
        "--graph exp/tri1/graph data/learners data/lang exp/tri1",
    ),
    "copy-steps": Command(
        "Copy the Kaldi steps and option files into a recipe's directory.",
        ("recipe-dir",),
        (),
        "kaldi/egs/wsj/s5",
    ),
    "info": Command("Describe a model directory or a file.", ("path",), (), "exp/tri1"),
}
