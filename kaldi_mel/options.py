"""Options that several commands or methods share, each with its default and its help.

A command's own options stand with the command. This module imports nothing heavy.
"""

import dataclasses
import difflib
import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from kaldi_mel.console import log
from kaldi_mel.errors import KaldiMelError

T = TypeVar("T")
METHODS = ("auto", "mel+mllr", "mel", "bic+mllr", "mllr", "fmllr", "map", "smap", "bias",
           "multiscale", "pmel", "pmel+mllr", "interpolate")  # fmt: skip
TRANSFORM_KINDS = ("bias", "diag", "block", "full")
_TRUTH = {
    "true": True,
    "t": True,
    "1": True,
    "yes": True,
    "false": False,
    "f": False,
    "0": False,
    "no": False,
}


def option(
    default: T,
    help_text: str,
    *,
    choices: tuple[str, ...] = (),
    least: float = 0,
    most: float = math.inf,
    is_input: bool = False,
) -> T:
    """A field of an `Options` class. With `is_input`, it names a path that the run reads."""
    limits = {"choices": choices, "least": least, "most": most}
    return dataclasses.field(
        default=default, metadata={"help": help_text, "is_input": is_input, **limits}
    )


class Options:
    """A frozen dataclass of `option` fields. Its docstring is their heading in the help."""

    given: frozenset[str] = frozenset()  # those that the user named, even at their defaults

    def names(self) -> list[str]:
        return [field.name for field in fields_of(type(self))]

    def inputs(self) -> list[Path]:
        """The paths that these options name for reading."""
        values = [getattr(self, f.name) for f in fields_of(type(self)) if f.metadata["is_input"]]
        texts = [text for v in values for text in (v if isinstance(v, tuple) else [v])]
        return [Path(text) for text in texts if text]

    def warn_unused(self, why: str, names: Iterable[str] | None = None) -> None:
        """Warns of those of `names`, or of all, that the user gave. They have no effect `why`."""
        if unused := sorted(self.given if names is None else self.given.intersection(names)):
            verb = "has" if len(unused) == 1 else "have"
            log.warning("%s %s no effect %s", ", ".join(map(flag, unused)), verb, why)


def fields_of(cls: type) -> tuple[dataclasses.Field[Any], ...]:
    return dataclasses.fields(cls)


@dataclass(frozen=True)
class InputOptions(Options):
    """Reading the data"""

    mfcc_config: str = option(
        "",
        "the model's feature options, for audio; by default those beside the model, or in conf/ above it",
        is_input=True,
    )
    allow_pipes: bool = option(True, "run scp entries that are commands, as Kaldi does")
    transform_dir: str = option(
        "", "speakers' feature transforms (trans.JOB), for a SAT model", is_input=True
    )
    speaker_characters: int = option(
        0,
        "in a folder of recordings, the first N characters of a file's name are its speaker; 0 takes the folder or the tier",
    )
    tiers: str = option(
        "",
        "in a folder of recordings, the tiers that hold the speech, with commas between; * stands for any text",
    )


@dataclass(frozen=True)
class AliOption(Options):
    """What was said"""

    ali: str = option(
        "", "the data's alignments; without them the transcripts are aligned", is_input=True
    )


@dataclass(frozen=True)
class AmountOption(Options):
    """What was said"""

    max_utts: int | None = option(
        None, "use only each speaker's first N utterances, in sorted order"
    )


@dataclass(frozen=True)
class GraphOption(Options):
    """What was said"""

    graph: str = option(
        "", "ignore transcripts, and adapt on a first decoding pass over this graph", is_input=True
    )


@dataclass(frozen=True)
class HierarchyOption(Options):
    """What is known beforehand"""

    hierarchy: str = option(
        "", "the output of prepare; without it one is built from the model", is_input=True
    )


@dataclass(frozen=True)
class PriorOptions(Options):
    """What is known beforehand"""

    prior: tuple[str, ...] = option(
        (), "the output of train-prior, or one accent of it; may be repeated", is_input=True
    )
    accent: str = option("", "use this accent's prior for everyone, and detect nothing")
    detector: str = option(
        "likelihood",
        "compare accents by their models' likelihood, or by the paper's biases",
        choices=("likelihood", "biases"),
    )
    native_margin: float = option(
        0.1, "the lead over native that an accent needs to be chosen", least=-math.inf
    )


@dataclass(frozen=True)
class MethodOptions(Options):
    """The method"""

    method: str = option("auto", "the adaptation method", choices=METHODS)
    passes: int = option(
        0,
        "times to align or decode and then adapt; 0 is 1 with --ali, 3 with --graph or for auto (2 in align), and else 1",
        most=20,
    )
    max_gaussians: int | None = option(
        None, "shrink each speaker's model to at most this many Gaussians", least=1
    )
    from_accent: bool = option(
        False, "mllr, fmllr, map, smap, bias, interpolate: start from the accent's model"
    )
    recentre: bool = option(
        True,
        "when CMVN covers more of the speaker than is adapted on, remove that part's channel offset",
    )
    adapt_silence: bool = option(True, "adapt silence as well as speech")
    adapt_variances: bool = option(False, "scale variances after the means (auto always does)")
    feature_transform: bool = option(
        True, "auto: also transform the features; false puts everything in final.mdl"
    )
    warp: bool = option(
        True, "auto: begin the feature transform with VTLN and speaking-rate normalisation"
    )
    blur: float = option(0.5, "auto: variance inflation, as a share of each mean's uncertainty")
    silence_boost: float = option(
        1.5, "auto: added to the log-likelihood of silence, at full mismatch", most=20
    )
    transform: str = option("full", "MLLR, fMLLR: the kind of transform", choices=TRANSFORM_KINDS)
    min_count: int | None = option(
        None, "MLLR, fMLLR: frames that a transform of its own needs: 200, or 500 with no smoothing"
    )
    smoothing: float = option(
        300.0,
        "MLLR, fMLLR: frames that pull a learner's transform toward its parent's; 0 backs off by thresholds",
    )
    final_mllr: str = option(
        "leaves",
        "MEL, BIC: estimate the last MLLR on the original leaves or on the cut",
        choices=("leaves", "cut"),
    )
    min_bias_frames: float = option(30.0, "MEL, bias: frames behind one bias", least=1)
    min_biases: int = option(25, "MEL: biases that a node's own distribution needs", least=1)
    bias_tolerance: float = option(
        0.15, "MEL: the squared bias, in variances, that is no reason to cut; less cuts deeper"
    )
    utterance_frames: int = option(
        700, "MEL: frames that count as one utterance in the schedule; 0 counts real ones"
    )
    bic_penalty: float = option(1.0, "BIC: weight of the number of parameters")
    prior_tau: float = option(15.0, "P-MEL: bias samples that the prior is worth")
    map_tau: float = option(5.0, "MAP, SMAP: frames that a Gaussian's prior is worth", least=1e-3)
    phone_tau: float = option(10.0, "SMAP: frames that a phone's prior is worth", least=1e-3)
    state_tau: float = option(30.0, "SMAP: frames that a state's prior is worth", least=1e-3)
    global_bias: bool = option(False, "multiscale: also observe the global bias at the root")

    @property
    def transform_frames(self) -> int:
        return (200 if self.smoothing else 500) if self.min_count is None else self.min_count


@dataclass(frozen=True)
class ClassifierOptions(Options):
    """The classifier"""

    phones: tuple[str, ...] = option((), "tell two phones apart, as in S,TH; may be repeated")
    words: tuple[str, ...] = option((), "tell two words apart, as in HE,SHE; may be repeated")
    exponent: float = option(
        0.0, "selective training: how much more a token counts that fits its class well", most=100
    )
    remove_bias: bool = option(False, "move each threshold to where two classes' densities cross")


@dataclass(frozen=True)
class SetAsideOption(Options):
    """What is written"""

    set_aside: bool = option(
        False, "move what one of Kaldi's steps left in the output directory into its replaced/"
    )


@dataclass(frozen=True)
class JobOptions(Options):
    """Jobs"""

    nj: int = option(1, "number of jobs, split by speaker", least=1)
    cmd: str = option("", "run jobs through run.pl, queue.pl or slurm.pl, with its options")


@dataclass(frozen=True)
class AlignOptions(Options):
    """Forced alignment"""

    align_beam: float = option(
        20.0,
        "beam for forced alignment; four times this for a transcript of over 60 words",
        least=1,
    )
    retry_beam: float = option(400.0, "beam for a second try at an alignment", least=1)
    boost_silence: float = option(
        1.0, "factor on the likelihood of the optional silence, as in Kaldi's steps", least=1e-3
    )


@dataclass(frozen=True)
class DecodeOptions(Options):
    """Decoding"""

    acoustic_scale: float = option(
        0.083333, "weight of the acoustics against the graph", least=1e-4
    )
    beam: float = option(13.0, "decoding beam", least=0.1)
    max_active: int = option(7000, "most active states in decoding", least=2, most=2**31 - 1)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def parse_value(field: dataclasses.Field[Any], text: str, where: str) -> Any:
    """An option's value from its text."""
    kind = field.type
    choices = field.metadata.get("choices")
    least, most = field.metadata.get("least", -math.inf), field.metadata.get("most", math.inf)
    if kind in (bool, bool | None):
        if text.lower() in _TRUTH:
            return _TRUTH[text.lower()]
        expected = "true or false"
    elif kind in (int, float, int | None):
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if (
            math.isfinite(number)
            and least <= number <= most
            and (kind is float or number.is_integer())
        ):
            return number if kind is float else int(number)
        expected = "a number" if kind is float else "a whole number"
        expected += f" from {least:g}" * (least > -math.inf) + f" to {most:g}" * (most < math.inf)
    elif not choices or text in choices:
        return text
    else:
        expected = "one of " + ", ".join(choices)
    raise KaldiMelError(
        f"{where}{': ' * bool(where)}{flag(field.name)}: expected {expected}, found {text!r}."
    )


def unknown_option(name: str, known: Iterable[str], where: str) -> KaldiMelError:
    close = difflib.get_close_matches(flag(name), [flag(other) for other in known], n=1)
    remedy = f"Did you mean {close[0]}?" if close else "Remove it."
    return KaldiMelError(f"{where}{': ' * bool(where)}unknown option {flag(name)}. {remedy}")


def from_texts(cls: type[T], texts: Iterable[tuple[str, str]], where: str) -> T:
    """An options class from (name, text) pairs. The last of a name wins, unless it may repeat."""
    fields = {field.name: field for field in fields_of(cls)}
    values: dict[str, Any] = {}
    for spelled, text in texts:
        if (name := spelled.replace("-", "_")) not in fields:
            raise unknown_option(name, fields, where)
        value = parse_value(fields[name], text, where)
        values[name] = (*values.get(name, ()), value) if fields[name].default == () else value
    options = cls(**values)
    if isinstance(options, Options):
        object.__setattr__(options, "given", frozenset(values))
    return options
