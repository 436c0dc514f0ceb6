"""The commands: a file or folder for each, with its arguments, options, checks and run.

A command loads when it is named, so that `kaldi-mel --help` needs no NumPy.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kaldi_mel.commands.spec import Command

# Each command's module, and what it does.
COMMANDS = {
    "adapt": ("adapt", "Adapt the model to each speaker of the data."),
    "decode": (
        "decode",
        "Decode with a model, or with each speaker's own from the output of adapt.",
    ),
    "align": (
        "align",
        "Align transcripts, and write TextGrids with a confidence for each word and phone.",
    ),
    "compare": ("compare", "Measure an aligner's boundaries against reference TextGrids."),
    "prepare": ("prepare", "Build the hierarchy that MEL cuts, once for a model."),
    "train-prior": ("train_prior", "Learn a prior for each accent of the data."),
    "detect-accent": (
        "detect_accent",
        "Print each speaker's accent, and every accent's lead over native.",
    ),
    "assess": (
        "assess",
        "Score each phone, word, utterance and speaker, and say which phones were said.",
    ),
    "report": (
        "report.command",
        "Write <out-dir>/report.html from the outputs of adapt, align or assess, and of decode.",
    ),
    "train-classifier": (
        "classify",
        "Train HMMs that tell the data's accents apart, or confusable phones or words.",
    ),
    "classify": (
        "classify",
        "Classify each utterance, phone or word, and count the errors.",
    ),
    "mkgraph": ("mkgraph", "Build a decoding graph."),
    "export": (
        "export",
        "Make models from the output of adapt or train-prior. The target - is standard output.",
    ),
    "check": ("check", "Run every check of adapt on its inputs, without adapting."),
    "copy-steps": (
        "copy_steps",
        "Copy the Kaldi steps and option files into a recipe's directory.",
    ),
    "info": ("info", "Describe a model directory or a file."),
}


def load(name: str) -> "Command[Any]":
    """The command `train-prior` is `TRAIN_PRIOR` in its module."""
    module = importlib.import_module(f"{__name__}.{COMMANDS[name][0]}")
    command: Command[Any] = getattr(module, name.replace("-", "_").upper())
    return command
