"""Cutting aligned speech into a classifier's tokens: utterances, phones or words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from kaldi_mel.assess.class_hmms import Token
from kaldi_mel.console import log
from kaldi_mel.errors import KaldiMelError, Reason
from kaldi_mel.formats.text import nfc
from kaldi_mel.lexicon import Lang
from kaldi_mel.model.arrays import Ints, run_starts
from kaldi_mel.model.hierarchy import Hierarchy
from kaldi_mel.run.inputs import Corpus
from kaldi_mel.run.skipped import refuse_mostly_skipped
from kaldi_mel.speaker.data import UtteranceFeatures
from kaldi_mel.speaker.labelling import Labels, first_labels
from kaldi_mel.speaker.searches import Transcripts
from kaldi_mel.train.selective import Shape


@dataclass(frozen=True)
class Task:
    kind: str  # accent, phone or word
    classes: tuple[str, ...]

    def shape(self, hierarchy: Hierarchy) -> Shape:
        """An accent has an HMM for each phone, so each has too few frames for a mixture."""
        if self.kind == "accent":
            return Shape(len(hierarchy.phones), states=3, splits=0)
        return Shape(1, states=3 if self.kind == "phone" else 6, splits=1)


@dataclass(frozen=True, eq=False)
class Found:
    speaker: str
    utterance: str
    start: int  # its first frame
    label: str | None  # from spk2accent or from the transcript
    token: Token


def pair_task(hierarchy: Hierarchy, lang: Lang, kind: str, text: str) -> Task:
    """From `A,B`, or from `A B` where a name holds a comma."""
    names = text.split() if len(text.split()) > 1 and ", " not in text else text.split(",")
    find = partial(_phone, hierarchy) if kind == "phone" else partial(_word, lang)
    classes = tuple(find(nfc(name.strip())) for name in names) if len(names) == 2 else ()
    if len(set(classes)) != 2:
        raise KaldiMelError(
            f"--{kind}s: expected two {kind}s that the model tells apart, as in A,B, found {text!r}."
        )
    return Task(kind, classes)


def _phone(hierarchy: Hierarchy, name: str) -> str:
    groups = [g for g, silent in zip(hierarchy.phones, hierarchy.silent, strict=True) if not silent]
    for group in groups:
        if name in (nfc(group), *nfc(group).split("/")):
            return group
    raise KaldiMelError(f"--phones: expected one of {' '.join(groups)}, found {name!r}.")


def _word(lang: Lang, name: str) -> str:
    spelled = lang.vocabulary.spell(name)
    if len(spelled) != 1 or not spelled[0][1]:
        raise KaldiMelError(f"--words: expected a word of {lang.path}, found {name!r}.")
    return spelled[0][0]


def find_tokens(
    corpus: Corpus, search: Transcripts, hierarchy: Hierarchy, tasks: Sequence[Task]
) -> list[list[Found]]:
    """The tokens of each task, over all speakers."""
    found: list[list[Found]] = [[] for _ in tasks]
    used, skipped = 0, dict[str, Reason]()
    for speaker in corpus.load_each("cutting tokens from speakers"):
        labels = first_labels(search, speaker, hierarchy)
        accent = speaker.accent and nfc(speaker.accent)
        used, skipped = used + len(labels.used), skipped | labels.skipped
        for utterance in labels.used:
            for task, tokens in zip(tasks, found, strict=True):
                tokens += (
                    Found(speaker.name, utterance.key, start, label or accent or None, token)
                    for start, label, token in _cut(labels, search, hierarchy, utterance, task)
                )
    refuse_mostly_skipped(corpus.data, used, skipped)
    for key, reason in skipped.items():
        log.warning("%s is skipped: %s", key, reason)
    return found


def _runs(labels: Ints) -> Iterator[tuple[int, int, int]]:
    """The label, start and end of each run."""
    starts = run_starts(labels).tolist()
    return zip(labels[starts].tolist(), starts, [*starts[1:], len(labels)], strict=True)


def _cut(
    labels: Labels,
    search: Transcripts,
    hierarchy: Hierarchy,
    utterance: UtteranceFeatures,
    task: Task,
) -> Iterator[tuple[int, str | None, Token]]:
    frames = labels.space.frames(utterance)
    if task.kind == "word":
        runs, names = _word_runs(labels, search, hierarchy, utterance, task)
    else:
        phones = _runs(hierarchy.phone_of_pdf[labels.pdfs[utterance.key]])
        runs, names = [run for run in phones if not hierarchy.silent[run[0]]], hierarchy.phones
    if task.kind != "accent":
        for index, start, end in runs:
            if names[index] in task.classes:
                yield start, names[index], [(0, np.array(frames[start:end]))]
    elif runs:
        yield 0, None, [(phone, frames[start:end]) for phone, start, end in runs]


def _word_runs(
    labels: Labels,
    search: Transcripts,
    hierarchy: Hierarchy,
    utterance: UtteranceFeatures,
    task: Task,
) -> tuple[list[tuple[int, int, int]], Sequence[str]]:
    """Given alignments mark no words, so an utterance with a wanted word is aligned anew."""
    lang = search.lang.for_speaker(name := labels.speaker.name)
    if not any(w in task.classes for w, _ in lang.vocabulary.spell(utterance.text or "")):
        return [], []
    [alignment] = search.align(name, [utterance], search.system.model.gmms, labels.space)
    if isinstance(alignment, Reason):
        log.warning("%s gives no words: %s", utterance.key, alignment)
        return [], []
    words = np.where(hierarchy.silent_pdf[alignment.pdfs], -1, alignment.word)
    return [run for run in _runs(words) if run[0] >= 0], alignment.words
