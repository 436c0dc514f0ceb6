"""The Python API: thin, typed ways to call the commands. Import its names from `kaldi_mel`."""

from kaldi_mel.alignment.corrections import Gain
from kaldi_mel.api.adapter import AdaptedModel, Adapter, Stream
from kaldi_mel.api.functions import (
    adapt_speakers,
    align,
    assess,
    check,
    classify,
    compare,
    copy_steps,
    decode,
    detect_accent,
    export,
    info,
    mkgraph,
    prepare,
    report,
    train_classifier,
    train_prior,
)
from kaldi_mel.api.results import Aligned, Assessment, Decoding, Prepared, Summary, TrainedPrior
from kaldi_mel.assessment.scores import UtteranceScore
from kaldi_mel.commands.check import Checked
from kaldi_mel.commands.mkgraph import Graph
from kaldi_mel.live.results import Alignment, Interval, Utterance

__all__ = [
    "AdaptedModel",
    "Adapter",
    "Aligned",
    "Alignment",
    "Assessment",
    "Checked",
    "Decoding",
    "Gain",
    "Graph",
    "Interval",
    "Prepared",
    "Stream",
    "Summary",
    "TrainedPrior",
    "Utterance",
    "UtteranceScore",
    "adapt_speakers",
    "align",
    "assess",
    "check",
    "classify",
    "compare",
    "copy_steps",
    "decode",
    "detect_accent",
    "export",
    "info",
    "mkgraph",
    "prepare",
    "report",
    "train_classifier",
    "train_prior",
]
