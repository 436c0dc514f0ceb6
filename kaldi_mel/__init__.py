"""Adapt a Kaldi GMM-HMM acoustic model to an accented speaker.

The names in `__all__` are the whole public API. Every submodule is private.
"""

import importlib

from kaldi_mel.errors import KaldiMelError

TYPE_CHECKING = False  # not from typing, whose import would delay the program's answer to Ctrl-C
if TYPE_CHECKING:
    from kaldi_mel.api import (
        AdaptedModel,
        Adapter,
        Aligned,
        Alignment,
        Assessment,
        Checked,
        Decoding,
        Gain,
        Graph,
        Interval,
        Prepared,
        Stream,
        Summary,
        TrainedPrior,
        Utterance,
        UtteranceScore,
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

__version__ = "0.2.0"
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
    "KaldiMelError",
    "Prepared",
    "Stream",
    "Summary",
    "TrainedPrior",
    "Utterance",
    "UtteranceScore",
    "__version__",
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

# A package's first import binds its name here. These two are loaded now, while they hold nothing,
# so that they cannot later hide the functions of the same names.
for _name in ("assess", "report"):
    importlib.import_module(f"{__name__}.{_name}")
    del globals()[_name]


def __getattr__(name: str) -> object:
    """The API loads on first use, so that `kaldi-mel --help` needs no NumPy."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module("kaldi_mel.api"), name)


def __dir__() -> list[str]:
    return __all__
