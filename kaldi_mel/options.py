"""Every option, with its default and its help, in one place. Imports nothing heavy."""

import dataclasses
import difflib
import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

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
) -> T:
    metadata = {"help": help_text, "choices": choices, "least": least, "most": most}
    return dataclasses.field(default=default, metadata=metadata)


@dataclass(frozen=True)
class InputOptions:
    mfcc_config: str = option(
        "",
        "the model's MFCC options, for audio; by default mfcc.conf beside the model, or conf/mfcc.conf above it",
    )
    allow_pipes: bool = option(True, "run scp entries that are commands, as Kaldi does")
    transform_dir: str = option("", "speakers' feature transforms (trans.JOB), for a SAT model")


@dataclass(frozen=True)
class AliOption:
    ali: str = option("", "the data's alignments; without them the transcripts are aligned")


@dataclass(frozen=True)
class HierarchyOption:
    hierarchy: str = option("", "the output of prepare; without it one is built from the model")


@dataclass(frozen=True)
class AmountOption:
    max_utts: int | None = option(
        None, "use only each speaker's first N utterances, in sorted order"
    )


@dataclass(frozen=True)
class PriorOptions:
    prior: tuple[str, ...] = option(
        (), "the output of train-prior, or one accent of it; may be repeated"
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
class GraphOption:
    graph: str = option(
        "", "ignore transcripts, and adapt on a first decoding pass over this graph"
    )


@dataclass(frozen=True)
class WriteOptions:
    write_models: bool = option(True, "write each speaker's model, not only the profile")
    compact: bool = option(False, "also write the smaller model with its pruned tree")


@dataclass(frozen=True)
class MethodOptions:
    method: str = option("auto", "the adaptation method", choices=METHODS)
    passes: int = option(
        0,
        "times to align or decode and then adapt; 0 is 1 with --ali, 2 with --graph, else 3 for auto and 1 for the others",
        most=20,
    )
    from_accent: bool = option(
        False, "mllr, fmllr, map, smap, bias, interpolate: start from the accent's model"
    )
    recentre: bool = option(
        True,
        "when CMVN covers more of the speaker than is adapted on, ignore that part's own offset",
    )
    adapt_silence: bool = option(True, "adapt silence as well as speech")
    adapt_variances: bool = option(False, "scale variances after the means (auto always does)")
    feature_transform: bool = option(
        True, "auto: also transform the features; false puts everything in final.mdl"
    )
    warp: bool = option(
        True, "auto: begin the feature transform by warping frequency and time; needs deltas"
    )
    blur: float = option(0.5, "auto: how much of a mean's remaining doubt widens its variances")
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
class PrepareOptions:
    data: str = option("", "training data, to estimate the inner mixtures by EM")
    em_iterations: int = option(3, "rounds of EM on that data", least=1, most=100)


@dataclass(frozen=True)
class TrainPriorOptions:
    pool: bool = option(False, "train one prior for all speakers, whatever spk2accent says")
    rounds: int = option(8, "of aligning and estimating the accent's model", least=1, most=100)
    bias_classes: int = option(250, "leaves of the multiscale tree; at least one per phone state")
    exponent: float = option(
        0.0, "selective training: how much less a speaker counts who fits their accent poorly"
    )


@dataclass(frozen=True)
class ClassifierOptions:
    phones: tuple[str, ...] = option((), "tell two phones apart, as in S,TH; may be repeated")
    words: tuple[str, ...] = option((), "tell two words apart, as in HE,SHE; may be repeated")
    exponent: float = option(
        0.0, "selective training: how much more a token counts that fits its class well", most=100
    )
    remove_bias: bool = option(False, "move each threshold to where two classes' densities cross")


@dataclass(frozen=True)
class MkgraphOptions:
    lm: str = option("", "an ARPA language model, instead of the lang directory's G.fst")


@dataclass(frozen=True)
class AlignOutputOptions:
    textgrids: bool = option(True, "also write a TextGrid for each recording")


@dataclass(frozen=True)
class ExportOptions:
    data: str = option("", "export the speakers of this data directory, such as one job's split")
    speaker: str = option("", "export only this speaker, or this accent of a prior")
    format: str = option(
        "kaldi",
        "kaldi or compact: model directories; ark: one archive for gmm-latgen-map; mfa: a zip",
        choices=("kaldi", "compact", "ark", "mfa"),
    )


@dataclass(frozen=True)
class JobOptions:
    nj: int = option(1, "number of jobs, split by speaker", least=1)
    cmd: str = option("", "run jobs through run.pl, queue.pl or slurm.pl, with its options")


@dataclass(frozen=True)
class AlignOptions:
    align_beam: float = option(20.0, "beam for forced alignment", least=1)
    retry_beam: float = option(400.0, "beam for a second try at an alignment", least=1)


@dataclass(frozen=True)
class DecodeOptions:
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
    if kind is bool:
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
    fields = {field.name: field for field in dataclasses.fields(cls)}  # type: ignore[arg-type]
    values: dict[str, Any] = {}
    for spelled, text in texts:
        if (name := spelled.replace("-", "_")) not in fields:
            raise unknown_option(name, fields, where)
        value = parse_value(fields[name], text, where)
        values[name] = (*values.get(name, ()), value) if fields[name].default == () else value
    return cls(**values)


@dataclass(frozen=True)
class Request:
    """A command with its arguments and options, as text, so that a job can be sent anywhere."""

    command: str
    arguments: dict[str, str]
    texts: list[tuple[str, str]]

    def path(self, argument: str) -> Path:
        return Path(self.arguments[argument])

    def options(self, cls: type[T]) -> T:
        names = {field.name for field in dataclasses.fields(cls)}  # type: ignore[arg-type]
        return from_texts(cls, [(name, text) for name, text in self.texts if name in names], "")
