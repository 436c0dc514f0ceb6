"""Adapting to one speaker in memory, as they talk."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray
from typing_extensions import Unpack

from kaldi_mel.api.calls import AnyPath, option_texts
from kaldi_mel.api.keywords import AdapterKeywords
from kaldi_mel.api.results import Summary, summary_of
from kaldi_mel.commands.adapt import ADAPT, DIRECTORY_OPTIONS
from kaldi_mel.commands.decode import DECODE
from kaldi_mel.commands.export import MODEL_FILES
from kaldi_mel.commands.spec import input_paths
from kaldi_mel.errors import KaldiMelError, UnusableUtteranceError
from kaldi_mel.features.pipeline import cmvn_stats, usable
from kaldi_mel.formats.files import write_files
from kaldi_mel.lexicon import read_lang
from kaldi_mel.model.arrays import Floats, Ints, affine
from kaldi_mel.model.scoring import Scorer
from kaldi_mel.options import DecodeOptions
from kaldi_mel.run.model import read_model
from kaldi_mel.run.plan import read_plan, read_recogniser, read_search
from kaldi_mel.speaker.data import SpeakerData
from kaldi_mel.speaker.loop import Adapted, adapt_speaker
from kaldi_mel.speaker.models import model_files
from kaldi_mel.speaker.record import size_record, speaker_record
from kaldi_mel.speaker.searches import Recogniser
from kaldi_mel.store.output import open_output
from kaldi_mel.system.system import System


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
        **options: Unpack[AdapterKeywords],
    ) -> None:
        """`cmvn` is the speaker's statistics in Kaldi's layout; by default, the speech's own."""
        if misplaced := [name for name in options if name in DIRECTORY_OPTIONS]:
            raise KaldiMelError(
                f"an Adapter has no directories, and takes no option {misplaced[0]}. Use kaldi_mel.adapt_speakers."
            )
        given = ADAPT.options(option_texts(ADAPT, options))
        self._inputs = input_paths(Path(lang), Path(model_dir), *given.values())
        self._source = read_model(Path(model_dir), given["inputs"].mfcc_config)
        self._system = system = self._source.system
        lexicon = read_lang(Path(lang), system)
        self._decoding, graph = given["decoding"], given["graph"].graph
        # Its models decode with these options, so they have an effect without `graph` too.
        decoding = self._decoding if graph else DecodeOptions()
        self._search = read_search(
            system, lexicon, given["aligning"], decoding, graph=graph, ali=""
        )
        self._plan = read_plan(
            system, lexicon, given["method"], given["choice"], given["hierarchy"].hierarchy
        )
        shape = (2, self._system.features.raw_dim + 1)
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
        self._decoders: dict[object, Recogniser] = {}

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
        raw, pdfs = _checked(self._system, features), None
        if alignment is not None:
            ids, transitions = np.asarray(alignment), self._system.model.transitions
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
        from kaldi_mel.formats.audio import resample

        audio, front_end = np.asarray(samples), self._system.features.front_end
        if (
            audio.ndim not in (1, 2)
            or (audio.dtype.kind != "f" and audio.dtype != np.int16)
            or rate <= 0
        ):
            raise KaldiMelError(
                f"expected float or int16 samples at a positive rate, found {audio.dtype} of shape {audio.shape} at {rate}."
            )
        mono = (audio.mean(axis=1) if audio.ndim == 2 else audio).astype(np.float32)
        scaled = resample(mono, rate, front_end.rate) * (32768 if audio.dtype.kind == "f" else 1)
        return np.asarray(front_end.compute(scaled), dtype=np.float32)

    def model(self) -> "AdaptedModel":
        """The model for the speech so far."""
        if self._model is None:
            cmvn = self._own_cmvn if self._given_cmvn is None else self._given_cmvn
            adapted, labels = adapt_speaker(self._plan, self._search, self._speaker(cmvn))
            summary = summary_of(
                speaker_record(self._search, labels, adapted.profile)
                | size_record(self._system, adapted)
            )
            origin = _Origin(self._system, self._inputs, self._decoding, self._decoders)
            self._model = AdaptedModel(origin, adapted, cmvn, summary)
        return self._model

    def _speaker(self, cmvn: Floats) -> SpeakerData:
        is_aligned = any(pdfs is not None for _, _, pdfs in self._utterances.values())
        speaker = SpeakerData(
            "speaker", float(cmvn[0, -1]), self._source.transform, is_aligned=is_aligned
        )
        for key, (raw, text, pdfs) in self._utterances.items():
            try:
                speaker.add(key, self._system.features.finish(usable(raw), cmvn), text, pdfs)
            except UnusableUtteranceError as error:
                speaker.unusable[key] = error.reason
        return speaker


@dataclass(frozen=True)
class _Origin:
    """What the models of one `Adapter` share."""

    system: System
    inputs: list[Path]
    decoding: DecodeOptions
    decoders: dict[object, Recogniser]  # the last one used, by its graph and options


class AdaptedModel:
    """One speaker's model at one moment. `Adapter.model` makes it."""

    def __init__(
        self, origin: _Origin, adapted: Adapted, cmvn: Floats, summary: Summary, /
    ) -> None:
        self._origin, self._adapted, self._cmvn = origin, adapted, cmvn
        self.summary = summary

    @cached_property
    def _scoring(self) -> tuple[Scorer, Floats | None]:
        gmms, transform = self._adapted.model()
        return Scorer(gmms), transform

    def _frames(self, features: ArrayLike) -> Floats:
        system, transform = self._origin.system, self._scoring[1]
        raw = _checked(system, features)
        cmvn = self._cmvn if self._cmvn[0, -1] else cmvn_stats(raw)
        frames = system.features.finish(usable(raw), cmvn)
        return frames if transform is None else affine(transform, frames)

    def log_likelihoods(self, features: ArrayLike) -> NDArray[np.float32]:
        """Shape (frames, pdfs), from raw features."""
        return np.asarray(self._scoring[0](self._frames(features)), dtype=np.float32)

    def decode(self, features: ArrayLike, graph_dir: AnyPath, **options: float) -> str:
        """The best words for raw features.

        The options `acoustic_scale`, `beam` and `max_active` default to the `Adapter`'s.
        """
        groups = DECODE.options(option_texts(DECODE, options))
        asked = groups.pop("decoding")
        for group in groups.values():
            group.warn_unused("in AdaptedModel.decode, which searches with the model as it is")
        search = replace(
            self._origin.decoding, **{name: getattr(asked, name) for name in asked.given}
        )
        decoders, key = self._origin.decoders, (Path(graph_dir), search)
        if key not in decoders:
            decoders.clear()
            decoders[key] = read_recogniser(Path(graph_dir), self._origin.system, search)
        frames = self._frames(features)
        return " ".join(decoders[key].decoder.decode(self._scoring[0], frames).words)

    def write(self, directory: AnyPath, speaker: str = "speaker") -> None:
        """Writes a Kaldi model directory. `speaker` is the key of its transforms."""
        if speaker.split() != [speaker]:
            raise KaldiMelError(f"speaker: expected a name without spaces, found {speaker!r}.")
        with open_output(Path(directory), "export", MODEL_FILES, self._origin.inputs) as output:
            write_files(output.staged, model_files(self._origin.system, speaker, self._adapted))
            output.publish()


def _checked(system: System, features: ArrayLike) -> Floats:
    raw, spec = np.array(features, dtype=np.float32), system.features
    if raw.size and (raw.ndim != 2 or raw.shape[1] != spec.raw_dim):
        raise KaldiMelError(
            f"expected raw features of shape (frames, {spec.raw_dim}), found {raw.shape}.\n"
            f"Give them as in feats.scp: CMVN and {spec.description} are applied here."
        )
    return raw.reshape(-1, spec.raw_dim)
