"""Speakers and their utterances, from a Kaldi data directory or a folder of recordings."""

import logging
import math
import os
from collections import defaultdict
from pathlib import Path

from kaldi_mel.corpus.folders import read_folders
from kaldi_mel.corpus.speakers import Data, Speaker, Utterance
from kaldi_mel.corpus.user_tables import check_tables
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.text import nfc, optional_table, read_spelled_table

__all__ = ["Data", "Speaker", "Utterance", "optional_table", "read_data"]

_log = logging.getLogger(__name__)
_Segment = tuple[str, tuple[float, float] | None, int | None]  # recording, span, channel


def read_data(
    path: Path, *, allow_pipes: bool = True, speaker_characters: int = 0, tiers: str = ""
) -> Data:
    """A Kaldi data directory, or a folder of recordings.

    In a folder, the first `speaker_characters` of a file's name, if any, name its speaker.
    `tiers` names those to read, with commas between them.
    """
    if not path.is_dir():
        raise KaldiMelError(f"{path}: expected a data directory, found none. Check the path.")
    if any(os.path.lexists(path / name) for name in ("feats.scp", "wav.scp", "utt2spk")):
        for name, value in {"--speaker-characters": speaker_characters, "--tiers": tiers}.items():
            if value:
                _log.warning("%s has no effect: %s names its speakers in utt2spk", name, path)
        data = _read_directory(path, allow_pipes)
    else:
        data = read_folders(path, speaker_characters, tiers)
    check_tables(data)
    return data


def _read_directory(path: Path, allow_pipes: bool) -> Data:
    text = optional_table(path / "text")
    cmvn, accents = _entries(path / "cmvn.scp"), _entries(path / "spk2accent")
    owners = _owners(path)
    features, audio, segments = _sources(path)
    utterances, names = defaultdict(list), {}
    for normal, (key, speaker) in owners.items():
        recording, span, channel = segments.get(normal, (key, None, None))
        entry = audio.get(nfc(recording))
        names[nfc(speaker)] = speaker
        utterances[nfc(speaker)].append(
            Utterance(key, text.get(normal), features.get(normal), entry, recording, span, channel)
        )
    speakers = [
        Speaker(
            names[name], sorted(found, key=lambda u: nfc(u.key)), cmvn.get(name), accents.get(name)
        )
        for name, found in sorted(utterances.items())
    ]
    unassigned = sorted({*text, *(features or segments or audio)} - owners.keys())
    return Data(path, speakers, allow_pipes, unassigned)


def _entries(path: Path) -> dict[str, str]:
    """A key with nothing after it counts as missing."""
    return {key: value for key, value in optional_table(path).items() if value}


def _owners(path: Path) -> dict[str, tuple[str, str]]:
    """Each utterance's key and speaker, from `utt2spk` and `spk2utt`. One of them is enough."""
    has_lists = os.path.lexists(path / "spk2utt")
    owners = {}
    if os.path.lexists(path / "utt2spk") or not has_lists:
        owners = read_spelled_table(path / "utt2spk")
    for key, speaker in owners.values():
        if len(speaker.split()) != 1:
            raise KaldiMelError(
                f"{path / 'utt2spk'}: key {key}: expected one speaker, found {speaker!r}.\n"
                "Correct the line. A name holds no spaces."
            )
    for speaker, keys in read_spelled_table(path / "spk2utt").values() if has_lists else ():
        for key in keys.split():
            other = owners.setdefault(nfc(key), (key, speaker))[1]
            if nfc(other) != nfc(speaker):
                raise KaldiMelError(
                    f"{path / 'spk2utt'}: utterance {key} belongs to both {speaker} and {other}.\n"
                    "Correct utt2spk, and remove spk2utt or make it again."
                )
    if not owners:
        raise KaldiMelError(f"{path / 'utt2spk'}: expected utterances, found none. Check the path.")
    return owners


def _sources(path: Path) -> tuple[dict[str, str], dict[str, str], dict[str, _Segment]]:
    features = _entries(path / "feats.scp")
    audio = {} if features else _entries(path / "wav.scp")
    if not features and not audio:
        raise KaldiMelError(
            f"{path}: expected entries in feats.scp or wav.scp, found none. Add one of them."
        )
    segments = {
        key: _segment(path / "segments", key, value)
        for key, value in optional_table(path / "segments").items()
    }
    return features, audio, segments


def _segment(file: Path, key: str, value: str) -> _Segment:
    fields = value.split()
    try:
        start, end = float(fields[1]), float(fields[2])
        channel = int(" ".join(fields[3:])) if fields[3:] else None
    except (IndexError, ValueError):
        start, end, channel = math.nan, math.nan, None
    in_order = math.isfinite(start + end) and start >= 0 and (end >= start or end == -1)
    if not in_order or (channel or 0) < 0:
        raise KaldiMelError(
            f"{file}: key {key}: expected `<recording> <start> <end> [<channel>]`, in seconds, "
            f"found {value[:60]!r}.\nCorrect the line."
        )
    return fields[0], (start, end), channel
