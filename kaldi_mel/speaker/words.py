"""One speaker's words, placed and measured for scoring."""

from dataclasses import dataclass, field, replace

from kaldi_mel.adapt.methods import too_little_speech
from kaldi_mel.adapt.speech import Source
from kaldi_mel.assess.words import Spelling, SpokenWords, spoken_words
from kaldi_mel.errors import Reason
from kaldi_mel.lexicon import Lang
from kaldi_mel.speaker.data import FramesOf, UtteranceFeatures
from kaldi_mel.speaker.labelling import Labels
from kaldi_mel.speaker.searches import Transcripts


@dataclass(frozen=True, eq=False)
class PlacedWords:
    utterances: list[UtteranceFeatures]
    words: SpokenWords | None  # of those utterances; None if they hold too little speech
    skipped: dict[str, Reason]  # for each labelled utterance whose words found no place
    guessed: list[tuple[bool, ...]] = field(default_factory=list)  # by utterance, then by word


def place_words(labels: Labels, search: Transcripts, source: Source) -> PlacedWords:
    """Labels mark no words, so the labelled utterances are aligned again."""
    placed, pdfs, begun, skipped = [], [], [], {}
    name, used = labels.speaker.name, labels.used
    for utterance, found in zip(
        used, search.align(name, used, source.gmms, labels.space), strict=True
    ):
        if isinstance(found, Reason):
            skipped[utterance.key] = found
        else:
            placed.append(utterance)
            pdfs.append(found.pdfs)
            begun.append(found.word)
    speech = replace(labels.speech, utterances=FramesOf(placed), pdfs=pdfs)
    if too_little_speech(source, speech):
        reasons = dict.fromkeys((u.key for u in placed), Reason("too little speech"))
        return PlacedWords([], None, reasons | skipped)
    lang = search.lang.for_speaker(name)
    spellings = [spelling_of(lang, utterance) for utterance in placed]
    guessed = [guessed_in(lang, spelling) for spelling in spellings]
    return PlacedWords(placed, spoken_words(source, speech, begun, spellings), skipped, guessed)


def spelling_of(lang: Lang, utterance: UtteranceFeatures) -> Spelling:
    """`lang` is the speaker's own."""
    tokens = lang.vocabulary.spell_tokens(utterance.text or "")
    return [[word for word, _ in token] for token in tokens]


def guessed_in(lang: Lang, spelling: Spelling) -> tuple[bool, ...]:
    return tuple(not lang.guessed.isdisjoint(words) for words in spelling)
