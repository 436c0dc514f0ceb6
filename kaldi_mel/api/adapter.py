"""Adapting to one speaker in memory, as they talk."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from typing_extensions import Unpack

from kaldi_mel.api.calls import AnyPath, option_texts
from kaldi_mel.api.keywords import AdapterKeywords
from kaldi_mel.api.results import Summary, summary_of
from kaldi_mel.commands.adapt import ADAPT, DIRECTORY_OPTIONS
from kaldi_mel.commands.decode import DECODE
from kaldi_mel.commands.spec import input_paths
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.files import write_files
from kaldi_mel.lexicon import read_lang
from kaldi_mel.live.arguments import aligned_pdfs, checked_cmvn, checked_features, checked_text
from kaldi_mel.live.chunks import ChunkedFrontEnd, WholeUtterances
from kaldi_mel.live.endpoints import PAUSE, Listener
from kaldi_mel.live.heard import Heard
from kaldi_mel.live.memory import Learner
from kaldi_mel.live.model import SpeakerModel
from kaldi_mel.live.results import Alignment, Utterance
from kaldi_mel.live.saved import read_speaker, restore, save_speaker
from kaldi_mel.live.timing import UtteranceAligner
from kaldi_mel.options import DecodeOptions
from kaldi_mel.run.model import read_model
from kaldi_mel.run.plan import read_plan, read_recogniser
from kaldi_mel.speaker.models import MODEL_FILES, model_files
from kaldi_mel.speaker.searches import Recogniser, Transcripts
from kaldi_mel.store.output import open_output
from kaldi_mel.system.system import System


class Adapter:
    """Adapts to one speaker, an utterance at a time.

    For six minutes of speech, or two with the option `graph`, `model()` equals what
    `adapt_speakers` makes of the same utterances and CMVN statistics. After that, each utterance is
    labelled once, as it is added, and only the last five or six minutes are kept.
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
        texts = option_texts(ADAPT, options)
        given, self._options = ADAPT.options(texts), _lasting(texts)
        inputs = input_paths(Path(lang), Path(model_dir), *given.values())
        source = read_model(Path(model_dir), given["inputs"].mfcc_config)
        self._system = system = source.system
        lexicon, graph = read_lang(Path(lang), system, given["words"]), given["graph"].graph
        self._origin = _Origin(system, inputs, given["decoding"])
        transcripts = Transcripts(system, lexicon, given["aligning"])
        search = self._origin.recogniser(graph, {}) if graph else transcripts
        plan = read_plan(
            system, lexicon, given["method"], given["choice"], given["hierarchy"].hierarchy
        )
        self._learner = Learner(plan, search, source.transform, checked_cmvn(system, cmvn))
        self._aligner = UtteranceAligner(transcripts, source.transform)
        self._audio = WholeUtterances(system.features.front_end)
        self._model: AdaptedModel | None = None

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
        key = str(self._learner.memory.added + 1 if key is None else key)
        raw = checked_features(self._system, features)
        pdfs = None if alignment is None else aligned_pdfs(self._system, key, alignment, len(raw))
        self._model = None
        self._learner.add(Heard(key, raw, None if text is None else checked_text(text), pdfs))

    def add_all(
        self, features: Iterable[tuple[str, ArrayLike]], texts: Mapping[str, str] | None = None
    ) -> None:
        """Adds (key, matrix) pairs, such as `kaldi_io.read_mat_scp` gives."""
        for key, matrix in features:
            self.add(matrix, (texts or {}).get(key), key=key)

    def mfcc(self, samples: ArrayLike, rate: float) -> NDArray[np.float32]:
        """A whole utterance's raw features, from floats in -1 to 1 or 16-bit integers.

        Channels come last. For audio in chunks, see `AdaptedModel.stream`.
        """
        return np.asarray(self._audio.features(samples, rate), dtype=np.float32)

    def model(self) -> "AdaptedModel":
        """The model for the speech so far."""
        if self._model is None:
            model, record = self._learner.model()
            self._model = AdaptedModel(self._origin, model, summary_of(record))
        return self._model

    def align(self, features: ArrayLike, text: str) -> Alignment:
        """The times of a transcript's words and phones in raw features, under `model()`.

        The utterance is not added.
        """
        raw, text = checked_features(self._system, features), checked_text(text)
        return self._aligner.align(self.model()._model, raw, text)

    def save(self, path: AnyPath) -> None:
        """Writes the speaker to one file, for `load`. An earlier one is replaced."""
        save_speaker(Path(path), self._learner, self._options)

    @classmethod
    def load(
        cls,
        path: AnyPath,
        lang: AnyPath,
        model_dir: AnyPath,
        **options: Unpack[AdapterKeywords],
    ) -> "Adapter":
        """The speaker as they were saved, with their options.

        `options` replace the saved ones, as for a prior or a graph that has moved.
        """
        saved = read_speaker(Path(path))
        kept: dict[str, Any] = {k: v for k, v in saved.options.items() if k not in options}
        for name, texts in kept.items():
            lost = [text for text in texts if os.path.isabs(text) and not os.path.exists(text)]
            if lost and _names_path(name):
                raise KaldiMelError(
                    f"{path} was saved with {name}={lost[0]}, which does not exist.\n"
                    f"Give its new place to Adapter.load as {name}=..."
                )
        adapter = cls(lang, model_dir, cmvn=saved.cmvn, **kept, **options)
        restore(Path(path), saved, adapter._learner)
        return adapter


def _names_path(option: str) -> bool:
    return option in ADAPT.fields and bool(ADAPT.fields[option].metadata["is_input"])


def _lasting(texts: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    """Each option's values, with paths that hold in any working directory."""
    options: dict[str, list[str]] = {}
    for name, text in texts:
        is_path = _names_path(name) and os.path.exists(text)
        options.setdefault(name, []).append(os.path.abspath(text) if is_path else text)
    return options


@dataclass(frozen=True, eq=False)
class _Origin:
    """What the models of one `Adapter` share."""

    system: System
    inputs: list[Path]
    decoding: DecodeOptions
    _last: dict[object, Recogniser] = field(default_factory=dict)  # by its graph and options

    def recogniser(self, graph_dir: AnyPath, options: Mapping[str, float]) -> Recogniser:
        """`options` are those of `decode`. They replace the `Adapter`'s."""
        groups = DECODE.options(option_texts(DECODE, options))
        asked = groups.pop("decoding")
        for group in groups.values():
            group.warn_unused(
                "in AdaptedModel.decode or stream, which search with the model as it is"
            )
        search = replace(self.decoding, **{name: getattr(asked, name) for name in asked.given})
        if (key := (os.path.abspath(graph_dir), search)) not in self._last:
            self._last.clear()
            self._last[key] = read_recogniser(Path(graph_dir), self.system, search)
        return self._last[key]


class AdaptedModel:
    """One speaker's model at one moment. `Adapter.model` makes it."""

    def __init__(self, origin: _Origin, model: SpeakerModel, summary: Summary, /) -> None:
        self._origin, self._model, self.summary = origin, model, summary

    def log_likelihoods(self, features: ArrayLike) -> NDArray[np.float32]:
        """Shape (frames, pdfs), from raw features."""
        run = self._model.run(checked_features(self._origin.system, features))
        return np.asarray(run.matrix(), dtype=np.float32)

    def decode(self, features: ArrayLike, graph_dir: AnyPath, **options: float) -> str:
        """The best words for raw features.

        The options `acoustic_scale`, `beam` and `max_active` default to the `Adapter`'s.
        """
        decoder = self._origin.recogniser(graph_dir, options).decoder
        run = self._model.run(checked_features(self._origin.system, features))
        return " ".join(decoder.recognise([run]).words)

    def stream(
        self, graph_dir: AnyPath, rate: float, *, pause: float = PAUSE, **options: float
    ) -> "Stream":
        """Recognises audio that arrives in chunks, at `rate` samples a second.

        An utterance ends after `pause` seconds of silence. The options are those of `decode`.
        """
        decoder = self._origin.recogniser(graph_dir, options).decoder
        front_end = ChunkedFrontEnd(self._origin.system.features.front_end, rate)
        return Stream(front_end, Listener(decoder, self._model, front_end.frame_seconds, pause))

    def write(self, directory: AnyPath, speaker: str = "speaker") -> None:
        """Writes a Kaldi model directory. `speaker` is the key of its transforms."""
        if speaker.split() != [speaker]:
            raise KaldiMelError(f"speaker: expected a name without spaces, found {speaker!r}.")
        origin = self._origin
        with open_output(Path(directory), "export", MODEL_FILES, origin.inputs) as output:
            write_files(output.staged, model_files(origin.system, speaker, self._model.adapted))
            output.publish()


class Stream:
    """Audio in, utterances out. `AdaptedModel.stream` makes it.

    Its results do not depend on how the audio is cut into chunks.
    """

    def __init__(self, front_end: ChunkedFrontEnd, listener: Listener, /) -> None:
        self._front_end, self._listener = front_end, listener

    def accept(self, samples: ArrayLike | bytes) -> list[Utterance]:
        """Takes the next chunk, and returns the utterances that ended in it.

        Samples are as for `Adapter.mfcc`, or the bytes of one channel of 16-bit integers.
        """
        return self._listener.accept(self._front_end.accept(samples))

    @property
    def partial(self) -> str:
        """The best words so far of the utterance that has not ended. They may yet change."""
        return self._listener.partial

    def finish(self) -> list[Utterance]:
        """Ends the audio, and returns the utterances that were left."""
        return self._listener.accept(self._front_end.finish(), last=True)

    def use(self, model: AdaptedModel) -> None:
        """Goes on with a newer model, from the start of the utterance that has not ended."""
        if not isinstance(model, AdaptedModel):
            raise KaldiMelError(
                f"expected the result of Adapter.model(), found a {type(model).__name__}."
            )
        self._listener.use(model._model)
