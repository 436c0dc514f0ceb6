"""From utterances in memory to a speaker's data, as a command makes it from a data directory."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from kaldi_mel.corpus.loading import HARMLESS_SHARE
from kaldi_mel.errors import Reason, UnusableUtteranceError
from kaldi_mel.features.pipeline import FeatureSpec, cmvn_stats, usable
from kaldi_mel.features.silence import fill_silence, forced_pauses, without_silence
from kaldi_mel.model.arrays import Bools, Floats, Ints
from kaldi_mel.speaker.data import SpeakerData
from kaldi_mel.speaker.searches import Recogniser, Transcripts

Search = TypeVar("Search", Transcripts, Recogniser | Transcripts)
SPEAKER = "speaker"  # the name of the one speaker, where a name is needed


@dataclass(frozen=True, eq=False)
class Heard:
    """An utterance. Once the labels are settled, it has either `pdfs`, or a `reason` and no frames."""

    key: str
    raw: Floats  # (frames, raw dim), before CMVN
    text: str | None = None
    pdfs: Ints | None = None  # (frames,), given or settled
    reason: str = ""  # why it is of no use


def speaker_cmvn(spec: FeatureSpec, utterances: Sequence[Heard], given: Floats | None) -> Floats:
    """The `given` statistics or else the utterances' own, less any digital silence.

    Both have shape (2, raw dim + 1).
    """
    own, silent = np.zeros((2, 2, spec.raw_dim + 1))
    for one in utterances:
        if not isinstance(found := _filled(spec, one), Reason):
            own += cmvn_stats(*found)
            silent += 0 if (muted := found[1]) is None else cmvn_stats(one.raw, ~muted)
    if given is None:
        return np.asarray(own)
    if silent[0, -1] <= HARMLESS_SHARE * given[0, -1]:
        return given
    return without_silence(given, silent, own)


def speaker_data(
    spec: FeatureSpec, utterances: Sequence[Heard], cmvn: Floats, transform: Floats | None
) -> SpeakerData:
    """`cmvn` has shape (2, raw dim + 1), and `transform` (dim, dim + 1)."""
    is_aligned = any(one.pdfs is not None for one in utterances)
    speaker = SpeakerData(SPEAKER, float(cmvn[0, -1]), transform, is_aligned=is_aligned)
    for one in utterances:
        if isinstance(found := _filled(spec, one), Reason):
            speaker.unusable[one.key] = found
            continue
        raw, muted = found
        pauses = forced_pauses(muted, spec.frame_seconds)
        speaker.add(one.key, spec.finish(raw, cmvn), one.text, one.pdfs, raw, muted, pauses)
    return speaker


def covering(search: Search, utterances: Sequence[Heard]) -> Search:
    """With the pronunciations that the lexicon can guess for these transcripts.

    It starts from the lexicon as it was read, so that no guess depends on earlier calls.
    """
    if not isinstance(search, Transcripts):
        return search
    lang = search.lang.covering([(SPEAKER, one.text) for one in utterances if one.text])
    return search if lang is search.lang else Transcripts(search.system, lang, search.options)


def _filled(spec: FeatureSpec, heard: Heard) -> tuple[Floats, Bools | None] | Reason:
    if heard.reason:
        return Reason(heard.reason)
    try:
        return fill_silence(usable(heard.raw), spec.front_end)
    except UnusableUtteranceError as error:
        return error.reason
