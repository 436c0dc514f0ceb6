"""The model argument of a command, read and checked."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kaldi_mel.console import counted, log
from kaldi_mel.corpus.data import Data
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.lexicon.names import find_model
from kaldi_mel.model.arrays import Floats
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.speaker.models import source_files, transform_entry
from kaldi_mel.store.manifest import refuse_unfinished
from kaldi_mel.store.results import Results, is_results, read_own_transform
from kaldi_mel.store.seen import read_seen, seen_file
from kaldi_mel.system.system import System, read_system


@dataclass(frozen=True, eq=False)
class Model:
    """One model, or each speaker's own from the output of `adapt`."""

    path: Path
    system: System  # for the output of adapt, its source
    transform: Floats | None  # (dim, dim + 1): the one that a speaker's adapted model expects
    seen: frozenset[str]  # the utterances whose transcripts it was adapted on
    results: Results | None

    def has_own(self, speaker: str) -> bool:
        return self.results is not None and speaker in self.results

    def for_speaker(self, speaker: str, transform: Floats | None) -> tuple[Gmms, Floats | None]:
        """The mixtures and the feature transform to search with. `transform` is the one that the speaker came with.

        A SAT system with no transform for the speaker gives its `final.alimdl`.
        """
        if self.results and speaker in self.results:
            return self.results.adapted(speaker).model()
        return (
            self.system.independent() if transform is None else self.system
        ).model.gmms, transform

    def seen_of(self, speaker: str) -> frozenset[str]:
        return self.results.seen(speaker) if self.results else self.seen


def read_model(
    path: Path, mfcc_config: str = "", data: Data | None = None, *, by_speaker: bool = False
) -> Model:
    """With `by_speaker`, the output of `adapt` may stand for the model."""
    path = find_model(path)
    refuse_unfinished([path])
    if is_results(path) and not by_speaker:
        raise KaldiMelError(
            f"{path}: expected one model, found the output of adapt.\nGive the source model, or one of its spk/ folders."
        )
    results = Results(path) if is_results(path) else None
    config = Path(mfcc_config) if mfcc_config else None
    from_audio = data is not None and any(u.audio for s in data.speakers for u in s.utterances)
    source = results.source_dir if results else path
    system = read_system(source, config, data.path if data else None, from_audio)
    if results and data:
        _check_speakers(results, data)
    folder = system.files.folder
    return Model(path, system, read_own_transform(folder, system), read_seen(folder), results)


def _check_speakers(results: Results, data: Data) -> None:
    """Adapted models need speakers of their own to work on."""
    missing = [speaker.name for speaker in data.speakers if speaker.name not in results]
    if len(missing) == len(data.speakers):
        raise KaldiMelError(
            f"{data.path}: expected speakers of {results.path}, found only others, such as {missing[0]}.\n"
            "Name the speakers as in the adaptation data, or give one model from spk/."
        )
    if missing:
        log.warning(
            "%s not adapted to and will get the source model, such as %s",
            counted(len(missing), "speaker", "were"),
            missing[0],
        )


def warn_of_overruled(model: Model, given: dict[str, Floats], names: list[str]) -> None:
    """An adapted model comes with its own transform, which `--transform-dir` should not change."""
    if given and model.results and (own := sum(map(model.has_own, names))):
        log.warning(
            "--transform-dir has no effect on %s: the models in %s bring their own transforms",
            counted(own, "speaker"),
            model.path,
        )
    elif (expected := model.transform) is not None and not all(
        np.allclose(transform, expected, atol=1e-5) for transform in given.values()
    ):
        log.warning(
            "--transform-dir takes the place of the transform that %s was adapted with.\n"
            "Leave it out, unless it includes that one.",
            model.path,
        )


def source_copy(model: Model) -> dict[str, bytes]:
    """The files that stand for the model inside an output directory."""
    files = source_files(model.system) | seen_file(model.seen)
    if model.transform is not None:
        files["trans.ark"] = transform_entry("source", model.transform, len(model.transform))
    return files
