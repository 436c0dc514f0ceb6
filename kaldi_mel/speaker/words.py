"""One speaker's words, placed and measured for scoring."""

from dataclasses import dataclass, replace

from kaldi_mel.adapt.methods import too_little_speech
from kaldi_mel.adapt.speech import Source
from kaldi_mel.assess.words import SpokenWords, spoken_words
from kaldi_mel.errors import UnusableUtteranceError
from kaldi_mel.speaker.data import FramesOf, UtteranceFeatures
from kaldi_mel.speaker.labelling import Labeller
from kaldi_mel.speaker.searches import Transcripts


@dataclass(frozen=True, eq=False)
class PlacedWords:
    recordings: list[UtteranceFeatures]
    words: SpokenWords | None  # of those recordings; None if they hold too little speech
    skipped: dict[str, str]  # the reason for each labelled utterance whose words found no place


def place_words(labeller: Labeller, search: Transcripts, source: Source) -> PlacedWords:
    """The labeller has started. Its labels mark no words, so its utterances are aligned again."""
    recordings, pdfs, begun, skipped = [], [], [], {}
    for recording in labeller.used:
        try:
            alignment = labeller.align(recording, source.gmms)
        except UnusableUtteranceError as reason:
            skipped[recording.key] = str(reason)
            continue
        recordings.append(recording)
        pdfs.append(alignment.pdfs)
        begun.append(alignment.word)
    speech = replace(labeller.speech(), utterances=FramesOf(recordings), pdfs=pdfs)
    if too_little_speech(source, speech):
        return PlacedWords(
            [], None, dict.fromkeys((r.key for r in recordings), "too little speech") | skipped
        )
    spell = search.lang.vocabulary.spell_tokens
    spellings = [[[word for word, _ in token] for token in spell(r.text or "")] for r in recordings]
    return PlacedWords(recordings, spoken_words(source, speech, begun, spellings), skipped)
