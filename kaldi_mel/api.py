"""The Python API. Import its names from `kaldi_mel`."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kaldi_mel.commands import COMMANDS
from kaldi_mel.corpus.features import cmvn_stats, usable
from kaldi_mel.errors import KaldiMelError, UnusableUtteranceError
from kaldi_mel.formats.text import read_table
from kaldi_mel.model.arrays import Floats, Ints, affine
from kaldi_mel.model.scoring import Scorer
from kaldi_mel.options import Request, parse_value, unknown_option
from kaldi_mel.pipeline import adapt as adapt_run
from kaldi_mel.pipeline import decode as decode_run
from kaldi_mel.pipeline.export import MODEL_FILES
from kaldi_mel.pipeline.labelling import Labeller, Recording
from kaldi_mel.pipeline.models import model_files, write_files
from kaldi_mel.pipeline.outputs import open_output
from kaldi_mel.pipeline.setup import Setup
from kaldi_mel.pipeline.speaker import Adapted, adapt_speaker, check_method

AnyPath = str | os.PathLike[str]
OptionValue = str | int | float | bool | os.PathLike[str] | Iterable[AnyPath] | None
# Options of `adapt` that concern a data or output directory, which an Adapter does not have.
_DIRECTORY_OPTIONS = (
    "ali",
    "max_utts",
    "transform_dir",
    "allow_pipes",
    "write_models",
    "compact",
    "nj",
    "cmd",
)


@dataclass(frozen=True)
class Summary:
    """What adaptation did for one speaker."""

    method: str
    accent: str | None
    utterances: int
    frames: int
    states_kept: int
    log_likelihood_before: float | None  # per frame; None without speech
    log_likelihood_after: float | None
    back_offs: tuple[str, ...]
    skipped: dict[str, str]  # the reason for each utterance that was left out


@dataclass(frozen=True)
class Decoding:
    """The words of each utterance, and the word error rate in percent if there are references."""

    hypotheses: dict[str, str]
    wer: float | None


def _summary(record: Mapping[str, Any]) -> Summary:
    same = (
        "method",
        "accent",
        "utterances",
        "frames",
        "states_kept",
        "log_likelihood_before",
        "log_likelihood_after",
    )
    facts: dict[str, Any] = {name: record.get(name) for name in same}
    return Summary(
        **facts, back_offs=tuple(record["back_offs"]), skipped=dict(record["skipped_utterances"])
    )


def _request(command: str, paths: Iterable[AnyPath], options: Mapping[str, OptionValue]) -> Request:
    fields, given = COMMANDS[command].fields, []
    for name, value in options.items():
        if name not in fields:
            raise unknown_option(name, fields, "")
        values = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
        given += [
            (name, os.fspath(v) if isinstance(v, os.PathLike) else str(v))
            for v in values
            if v is not None
        ]
    for name, text in given:
        parse_value(fields[name], text, "")
    return Request(
        command,
        dict(zip(COMMANDS[command].arguments, [os.fspath(p) for p in paths], strict=True)),
        given,
    )


def adapt_speakers(
    data: AnyPath, lang: AnyPath, model_dir: AnyPath, out_dir: AnyPath, **options: OptionValue
) -> dict[str, Summary]:
    """`kaldi-mel adapt`. Options are the command's, with underscores. Returns a summary by speaker."""
    records = adapt_run.adapt(_request("adapt", (data, lang, model_dir, out_dir), options))
    return {record["speaker"]: _summary(record) for record in records}


def decode(
    graph_dir: AnyPath,
    data: AnyPath,
    model_dir: AnyPath,
    decode_dir: AnyPath,
    **options: OptionValue,
) -> Decoding:
    """`kaldi-mel decode`. `model_dir` may be the output of `adapt_speakers`."""
    line = decode_run.decode(_request("decode", (graph_dir, data, model_dir, decode_dir), options))
    return Decoding(read_table(Path(decode_dir) / "text"), float(line.split()[1]) if line else None)


class Adapter:
    """Adapts to one speaker, an utterance at a time.

    `model()` equals what `adapt_speakers` makes of the same utterances and CMVN statistics. It works on
    all the speech so far, which stays in memory: about 20 MB an hour.
    """

    def __init__(
        self,
        lang: AnyPath,
        model_dir: AnyPath,
        *,
        cmvn: ArrayLike | None = None,
        **options: OptionValue,
    ) -> None:
        """`cmvn` is the speaker's statistics in Kaldi's layout; by default, the speech's own."""
        if misplaced := [name for name in options if name in _DIRECTORY_OPTIONS]:
            raise KaldiMelError(
                f"an Adapter has no directories, and takes no option {misplaced[0]}. Use kaldi_mel.adapt_speakers."
            )
        request = _request("adapt", ("-", lang, model_dir, "-"), options)
        self._setup = Setup(
            replace(request, arguments={"lang": os.fspath(lang), "model-dir": os.fspath(model_dir)})
        )
        check_method(self._setup)
        shape = (2, self._setup.system.features.raw_dim + 1)
        self._given_cmvn = None if cmvn is None else np.array(cmvn, dtype=np.float64)
        if self._given_cmvn is not None and (
            self._given_cmvn.shape != shape or not np.isfinite(self._given_cmvn).all()
        ):
            raise KaldiMelError(
                f"cmvn: expected finite statistics of shape {shape}, found shape {self._given_cmvn.shape}."
            )
        self._own_cmvn: Floats = np.zeros(shape)
        self._utterances: dict[str, tuple[Floats, str | None, Ints | None]] = {}
        self._model: AdaptedModel | None = None
        self._decoders: dict[str, Setup] = {}

    def add(
        self,
        features: ArrayLike,
        text: str | None = None,
        *,
        alignment: ArrayLike | None = None,
        key: str | None = None,
    ) -> None:
        """Adds raw features, as in `feats.scp`, with a transcript or with transition ids.

        With the option `graph`, neither is needed.
        """
        key = str(len(self._utterances) + 1) if key is None else key
        if key in self._utterances:
            raise KaldiMelError(f"duplicate key {key}: expected each utterance once.")
        raw, pdfs = _checked(self._setup, features), None
        if alignment is not None:
            ids, transitions = np.asarray(alignment), self._setup.system.model.transitions
            if (
                ids.shape != (len(raw),)
                or ids.dtype.kind not in "iu"
                or not transitions.accepts(ids)
            ):
                raise KaldiMelError(
                    f"utterance {key}: expected {len(raw)} transition ids of this model, found {ids.size} values "
                    "that do not fit.\nAlign again, or give the transcript alone."
                )
            pdfs = transitions.table.pdf[ids]
        self._utterances[key], self._model = (raw, text, pdfs), None
        with suppress(UnusableUtteranceError):  # the summary will name it
            self._own_cmvn = self._own_cmvn + cmvn_stats(usable(raw))

    def add_all(
        self, features: Iterable[tuple[str, ArrayLike]], texts: Mapping[str, str] | None = None
    ) -> None:
        """Adds (key, matrix) pairs, such as `kaldi_io.read_mat_scp` gives."""
        for key, matrix in features:
            self.add(matrix, (texts or {}).get(key), key=key)

    def mfcc(self, samples: ArrayLike, rate: float) -> NDArray[np.float32]:
        """Raw features for `add`, from floats in -1 to 1 or 16-bit integers. Channels come last."""
        from kaldi_mel.corpus.mfcc import compute_mfcc
        from kaldi_mel.formats.audio import resample

        audio, spec = np.asarray(samples), self._setup.system.features.mfcc
        if (
            audio.ndim not in (1, 2)
            or (audio.dtype.kind != "f" and audio.dtype != np.int16)
            or rate <= 0
        ):
            raise KaldiMelError(
                f"expected float or int16 samples at a positive rate, found {audio.dtype} of shape {audio.shape} at {rate}."
            )
        mono = (audio.mean(axis=1) if audio.ndim == 2 else audio).astype(np.float32)
        scaled = resample(mono, rate, spec.sample_frequency) * (
            32768 if audio.dtype.kind == "f" else 1
        )
        return np.asarray(compute_mfcc(scaled, spec), dtype=np.float32)

    def model(self) -> "AdaptedModel":
        """The model for the speech so far."""
        if self._model is None:
            cmvn = self._own_cmvn if self._given_cmvn is None else self._given_cmvn
            recordings = [
                Recording(
                    key,
                    partial(_finished, self._setup, raw, cmvn),
                    text,
                    None if pdfs is None else partial(_same, pdfs),
                )
                for key, (raw, text, pdfs) in self._utterances.items()
            ]
            labeller = Labeller(self._setup, recordings, lambda: cmvn)
            adapted = adapt_speaker(labeller)
            summary = _summary(adapt_run.speaker_record(labeller, adapted.profile))
            self._model = AdaptedModel(self._setup, adapted, cmvn, summary, self._decoders)
        return self._model


class AdaptedModel:
    """One speaker's model at one moment. `Adapter.model` makes it."""

    def __init__(
        self,
        setup: Setup,
        adapted: Adapted,
        cmvn: Floats,
        summary: Summary,
        decoders: dict[str, Setup],
        /,
    ) -> None:
        self._setup, self._adapted, self._cmvn, self._decoders = setup, adapted, cmvn, decoders
        self.summary = summary

    @cached_property
    def _scoring(self) -> tuple[Scorer, Floats | None]:
        adapted = self._adapted
        if adapted.plain and adapted.profile.feature_transform is None:
            adapted = adapted.plain
        return Scorer(adapted.source.adapted(adapted.profile)), adapted.profile.feature_transform

    def _frames(self, features: ArrayLike) -> Floats:
        raw, transform = _checked(self._setup, features), self._scoring[1]
        frames = _finished(self._setup, raw, self._cmvn if self._cmvn[0, -1] else cmvn_stats(raw))
        return frames if transform is None else affine(transform, frames)

    def log_likelihoods(self, features: ArrayLike) -> NDArray[np.float32]:
        """Shape (frames, pdfs), from raw features."""
        return np.asarray(self._scoring[0](self._frames(features)), dtype=np.float32)

    def decode(self, features: ArrayLike, graph_dir: AnyPath, **options: float) -> str:
        """The best words for raw features. Options: `acoustic_scale`, `beam`, `max_active`."""
        request = _request("decode", (graph_dir, "-", self._setup.system.files.path, "-"), options)
        if self._decoders.get(repr(request)) is None:
            self._decoders.clear()
            self._decoders[repr(request)] = setup = Setup(request)
            setup.system = self._setup.system
        return " ".join(
            self._decoders[repr(request)]
            .decoder.decode(self._scoring[0], self._frames(features))
            .words
        )

    def write(self, directory: AnyPath, speaker: str = "speaker") -> None:
        """Writes a Kaldi model directory. `speaker` is the key of its transforms."""
        if speaker.split() != [speaker]:
            raise KaldiMelError(f"speaker: expected a name without spaces, found {speaker!r}.")
        with open_output(Path(directory), "export", MODEL_FILES, self._setup.input_paths) as output:
            write_files(output.staged, model_files(self._setup.system, speaker, self._adapted))
            output.publish()


def _checked(setup: Setup, features: ArrayLike) -> Floats:
    raw, spec = np.array(features, dtype=np.float32), setup.system.features
    if raw.size and (raw.ndim != 2 or raw.shape[1] != spec.raw_dim):
        raise KaldiMelError(
            f"expected raw features of shape (frames, {spec.raw_dim}), found {raw.shape}.\n"
            f"Give them as in feats.scp: CMVN and {spec.description} are applied here."
        )
    return raw.reshape(-1, spec.raw_dim)


def _finished(setup: Setup, raw: Floats, cmvn: Floats) -> Floats:
    return setup.system.features.finish(usable(raw), cmvn)


def _same(pdfs: Ints, _frames: int) -> Ints:
    return pdfs
