"""The data of a run with its model, read once and checked against each other."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from kaldi_mel.console import progress
from kaldi_mel.corpus.alignments import Alignments, read_transforms
from kaldi_mel.corpus.data import Data, Speaker, Utterance, read_data
from kaldi_mel.corpus.loading import SpeakerFeatures
from kaldi_mel.errors import KaldiMelError, UnusableUtteranceError
from kaldi_mel.features.pipeline import FeatureSpec
from kaldi_mel.features.silence import forced_pauses
from kaldi_mel.formats.text import nfc
from kaldi_mel.lexicon import Lang, LexiconOptions
from kaldi_mel.model.arrays import Floats
from kaldi_mel.options import InputOptions
from kaldi_mel.run.lexicon import lexicon_for
from kaldi_mel.run.model import Model, read_model, warn_of_overruled
from kaldi_mel.speaker.data import SpeakerData
from kaldi_mel.store.manifest import refuse_unfinished


@dataclass(frozen=True, eq=False)
class Corpus:
    """The speakers of a run, and all that it takes to load one."""

    data: Data
    features: FeatureSpec
    max_utts: int | None
    alignments: Alignments | None
    transforms: dict[str, Floats]  # from `--transform-dir`, by normalised name
    default_transform: Floats | None  # the model's own

    @property
    def speakers(self) -> list[Speaker]:
        return self.data.speakers

    def share(self, speakers: Sequence[Speaker]) -> "Corpus":
        """The corpus of only these speakers."""
        names = {nfc(speaker.name) for speaker in speakers}
        return replace(
            self,
            data=replace(self.data, speakers=list(speakers)),
            transforms={name: t for name, t in self.transforms.items() if name in names},
        )

    def utterances(self, speaker: Speaker) -> list[Utterance]:
        return speaker.utterances[: self.max_utts]

    def transform_of(self, speaker: Speaker) -> Floats | None:
        return self.transforms.get(nfc(speaker.name), self.default_transform)

    def load(self, speaker: Speaker, *, keep_raw: bool = False) -> SpeakerData:
        """Loads the speaker. Nothing below this reads a file."""
        features = SpeakerFeatures(self.data, speaker, self.features)
        loaded = SpeakerData(
            speaker.name,
            float(features.cmvn[0, -1]),
            self.transform_of(speaker),
            speaker.accent,
            is_aligned=self.alignments is not None,
        )
        for utterance in self.utterances(speaker):
            try:
                raw, muted = features.raw(utterance), features.muted(utterance)
                frames = self.features.finished_blocks(raw, features.cmvn)
                given = self.alignments.pdfs(utterance.key, len(raw)) if self.alignments else None
                pauses = forced_pauses(muted, self.features.frame_seconds)
                kept = raw if keep_raw else None
                loaded.add(utterance.key, frames, utterance.text, given, kept, muted, pauses)
            except UnusableUtteranceError as error:
                loaded.unusable[utterance.key] = error.reason
        return loaded

    def load_each(self, doing: str) -> Iterator[SpeakerData]:
        """One speaker at a time. `doing` names the work in the progress messages."""
        return map(self.load, progress(self.speakers, doing))


def read_inputs(
    data_dir: Path,
    model_dir: Path,
    options: InputOptions,
    *,
    ali: str = "",
    max_utts: int | None = None,
    by_speaker: bool = False,
) -> tuple[Model, Corpus]:
    """With `by_speaker`, the output of `adapt` may stand for the model."""
    data, model = _read_both(data_dir, model_dir, options, ali, by_speaker)
    return model, _corpus(data, model, options, ali, max_utts)


def read_with_lexicon(
    data_dir: Path,
    lang: Path,
    model_dir: Path,
    options: InputOptions,
    words: LexiconOptions,
    *,
    ali: str = "",
    graph: str = "",
    priors: Sequence[str] = (),
    max_utts: int | None = None,
    by_speaker: bool = False,
) -> tuple[Model, Corpus, Lang]:
    """The lexicon covers the transcripts. With a phone map, the model has the lexicon's phones."""
    data, model = _read_both(data_dir, model_dir, options, ali, by_speaker)
    lexicon = lexicon_for(lang, model, data, words, graph=graph, made=[ali, *priors])
    if lexicon.system.model is not model.system.model:
        model = replace(model, system=lexicon.system)
    return model, _corpus(data, model, options, ali, max_utts), lexicon


def _read_both(
    data_dir: Path, model_dir: Path, options: InputOptions, ali: str, by_speaker: bool
) -> tuple[Data, Model]:
    refuse_unfinished([*options.inputs(), *([Path(ali)] if ali else [])])
    data = read_data(
        data_dir,
        allow_pipes=options.allow_pipes,
        speaker_characters=options.speaker_characters,
        tiers=options.tiers,
    )
    return data, read_model(model_dir, options.mfcc_config, data, by_speaker=by_speaker)


def _corpus(
    data: Data, model: Model, options: InputOptions, ali: str, max_utts: int | None
) -> Corpus:
    wanted = {nfc(u.key) for speaker in data.speakers for u in speaker.utterances[:max_utts]}
    alignments = Alignments(Path(ali), model.system, wanted) if ali else None
    transforms = _read_transforms(options.transform_dir, model, data)
    return Corpus(data, model.system.features, max_utts, alignments, transforms, model.transform)


def _read_transforms(path: str, model: Model, data: Data) -> dict[str, Floats]:
    if not path:
        return {}
    names = [speaker.name for speaker in data.speakers]
    found = read_transforms(Path(path), model.system.model.gmms.dim, set(map(nfc, names)))
    if missing := [name for name in names if nfc(name) not in found and not model.has_own(name)]:
        raise KaldiMelError(
            f"{path}: expected a transform for each speaker, found none for {missing[0]}.\n"
            "Give the directory that was made from this data, or leave out --transform-dir."
        )
    warn_of_overruled(model, found, names)
    return found
