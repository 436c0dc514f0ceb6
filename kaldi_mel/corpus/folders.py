"""Speakers and their utterances, from folders of recordings as MFA takes them."""

import logging
import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath

from kaldi_mel.corpus.speakers import Data, RecordingFile, Speaker, Utterance, as_key
from kaldi_mel.corpus.tiers import (
    SpeakerTier,
    TierChoice,
    aligned_tiers,
    beside_words,
    chosen_tiers,
    own_channel,
    speaker_tiers,
    tier_channels,
    unread_tiers,
)
from kaldi_mel.errors import KaldiMelError, describe
from kaldi_mel.formats.text import nfc, optional_table, read_text
from kaldi_mel.formats.textgrid import read_textgrid

# In order of preference, for a recording that is there in two formats.
AUDIO_SUFFIXES = (".wav", ".flac", ".aiff", ".aif", ".opus", ".ogg", ".mp3")
_NO_AUDIO = f"transcripts are not read if no recording has their name ({' '.join(AUDIO_SUFFIXES)})"
_OUTRANKED = "TextGrids are not read if a .lab or .txt file has their name"
_UNREAD = "tiers are not read if an earlier tier has the same speaker"
_OTHER_CHANNEL = "tiers are read from another channel than their order gives, as it is far louder"
_BESIDE_WORDS = "these tiers are taken for speakers and the tier of words is not read, unless --tiers names those to align"
_SHARED_NAME = "folders of the same name are one speaker"

_Warnings = dict[str, list[str]]  # what is amiss, and where
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class _Recording:
    audio: Path
    place: PurePosixPath
    textgrid: Path | None
    text: str | None = None  # of a transcript without times
    tiers: list[SpeakerTier] = field(default_factory=list)
    channels: list[int | None] = field(default_factory=list)  # of each tier


def read_folders(path: Path, speaker_characters: int = 0, tiers: str = "") -> Data:
    """A recording's speaker is its folder, a tier's name, or the start of its file's name."""
    root, warnings = Path(os.path.abspath(path)), defaultdict[str, list[str]](list)
    choice = TierChoice([name.strip() for name in tiers.split(",") if name.strip()])
    found: list[tuple[str, Utterance]] = []
    files: list[tuple[_Recording, dict[str, str]]] = []
    folders = Counter[str]()
    for folder, names in walk(root):
        recordings = list(_recordings(root, folder, names, choice, warnings))
        named = {tier.speaker for r in recordings for tier in r.tiers if tier.speaker}
        is_speaker = folder != root and len(named) < 2
        folders[as_key(folder.name)] += bool(recordings and is_speaker and not speaker_characters)
        for recording in recordings:
            default = nfc(recording.audio.stem)[:speaker_characters] or folder.name
            own = list(_utterances(recording, default, is_speaker or speaker_characters > 0))
            files.append((recording, {as_key(name): name for name, _ in own}))
            found += [(as_key(name), utterance) for name, utterance in own]
    if not found:
        raise KaldiMelError(
            f"{path}: expected a Kaldi data directory (utt2spk with feats.scp or wav.scp) or "
            f"folders of audio ({' '.join(AUDIO_SUFFIXES)}), found neither.\nCheck the path."
        )
    choice.refuse_missing(path)
    warnings[_SHARED_NAME] = [name for name, count in folders.items() if count > 1]
    for message, places in warnings.items():
        if places:
            more = f" and {len(places) - 1} more" if len(places) > 1 else ""
            _log.warning("%s: %s: %s%s", path, message, places[0], more)
    keys = _recording_keys([recording for recording, _ in files])
    speakers = defaultdict(list)
    for name, utterance in _distinct(found, root):
        speakers[name].append(replace(utterance, recording=keys[utterance.audio]))
    accents = optional_table(path / "spk2accent")
    return Data(
        path,
        [Speaker(name, own, None, accents.get(name) or None) for name, own in speakers.items()],
        untranscribed=frozenset(
            u.key for own in speakers.values() for u in own if not (u.text or "").strip()
        ),
        files={
            keys[r.audio]: RecordingFile(
                r.place, names, r.textgrid, "" if speaker_characters else r.audio.parent.name
            )
            for r, names in files
        },
        accents=accents,
    )


def walk(root: Path) -> Iterator[tuple[Path, list[str]]]:
    """Each folder once, with its files. Hidden ones are left out."""
    walked: set[Path] = set()
    for folder, subfolders, names in os.walk(root, onerror=_fail, followlinks=True):
        real = Path(folder).resolve()
        subfolders[:] = sorted(
            name for name in subfolders
            if name[0] != "." and not real.is_relative_to(os.path.realpath(real / name))  # a link back up
        )  # fmt: skip
        if real in walked:  # by way of another link
            subfolders.clear()
            continue
        walked.add(real)
        yield Path(folder), sorted(name for name in names if name[0] != ".")


def _fail(error: OSError) -> None:
    raise KaldiMelError(describe(error))


def _recordings(
    root: Path, folder: Path, names: Sequence[str], choice: TierChoice, warnings: _Warnings
) -> Iterator[_Recording]:
    by_stem: dict[str, dict[str, Path]] = defaultdict(dict)
    for file in (folder / name for name in names):
        by_stem[nfc(file.stem)][file.suffix.lower()] = file
    has_audio = any(suffix in files for files in by_stem.values() for suffix in AUDIO_SUFFIXES)
    for files in by_stem.values():
        audio = next((files[suffix] for suffix in AUDIO_SUFFIXES if suffix in files), None)
        transcript, grid = files.get(".lab") or files.get(".txt"), files.get(".textgrid")
        if audio:
            place = PurePosixPath(*folder.relative_to(root).parts, audio.stem)
            text = read_text(transcript) if transcript else None
            yield _with_tiers(_Recording(audio, place, grid, text), choice, warnings)
        # A lone text file may be a README, and a folder of TextGrids an earlier run's output.
        elif ".lab" in files or ((transcript or grid) and len(files) > 1) or (grid and has_audio):
            warnings[_NO_AUDIO].append(str(transcript or grid))


def _with_tiers(recording: _Recording, choice: TierChoice, warnings: _Warnings) -> _Recording:
    """As in MFA, a plain transcript outranks a TextGrid, which is then most often its alignment."""
    if (grid := recording.textgrid) is None:
        return recording
    if not choice and (recording.text or "").strip():
        with suppress(KaldiMelError):
            tiers = read_textgrid(grid)
            if any(tiers.values()) and not any(aligned_tiers(tiers, "phones").values()):
                warnings[_OUTRANKED].append(str(grid))
        return recording
    tiers = read_textgrid(grid)
    speakers = chosen_tiers(tiers, choice) if choice else speaker_tiers(tiers)
    if choice and not speakers:
        return recording
    read = {name: own for name, own in tiers.items() if not choice or choice.takes(name)}
    warnings[_UNREAD] += [f"{name} in {grid}" for name in unread_tiers(read)]
    if not choice and (names := beside_words(tiers)):
        warnings[_BESIDE_WORDS].append(f"{', '.join(names)} in {grid}")
    if choice and len(speakers) == 1 and speakers[0].utterances:
        channels = [(own_channel(speakers[0], recording.audio), False)]
    else:
        channels = tier_channels(speakers, recording.audio)
    heard = [(tier, *own) for tier, own in zip(speakers, channels, strict=True) if tier.utterances]
    warnings[_OTHER_CHANNEL] += [
        f"{t.speaker or 'the one'} in {grid}" for t, _, moved in heard if moved
    ]
    return replace(recording, text="", tiers=[h[0] for h in heard], channels=[h[1] for h in heard])


def _utterances(
    recording: _Recording, default: str, fixed: bool
) -> Iterator[tuple[str, Utterance]]:
    """Each with its speaker's name. A lone tier belongs to the `default` speaker if that is `fixed`."""
    stem, lone = as_key(recording.audio.stem), len(recording.tiers) == 1
    whole = Utterance(stem, recording.text, None, recording.audio)
    if not recording.tiers:
        yield default, whole
    for tier, channel in zip(recording.tiers, recording.channels, strict=True):
        speaker = default if lone and fixed else tier.speaker or default
        prefix = stem if lone else f"{stem}-{as_key(tier.speaker or 'utterances')}"
        for start, end, label in tier.utterances:
            key = f"{prefix}-{round(start * 1000):08d}"
            yield speaker, replace(whole, key=key, text=label, span=(start, end), channel=channel)


def _recording_keys(recordings: Sequence[_Recording]) -> dict[object, str]:
    """By audio file: its name, or its path where the name repeats."""
    uses = Counter(as_key(r.place.name) for r in recordings)
    keys: dict[object, str] = {}
    for r in recordings:
        keys[r.audio] = name if uses[name := as_key(r.place.name)] == 1 else f"./{r.place}"
    return keys


def _distinct(found: list[tuple[str, Utterance]], root: Path) -> list[tuple[str, Utterance]]:
    """Sorted, with keys that differ: speakers who read the same prompts share file names."""
    if len({u.key for _, u in found}) < len(found):
        uses = Counter(f"{name}-{u.key}" for name, u in found)
        for index, (name, u) in enumerate(found):
            if uses[key := f"{name}-{u.key}"] > 1:
                folders = Path(u.audio or "").parent.relative_to(root).parts
                key = "/".join([*map(as_key, folders), u.key])
            found[index] = name, replace(u, key=key)
    seen: dict[str, Utterance] = {}
    for _, utterance in found:
        if (other := seen.setdefault(utterance.key, utterance)) is not utterance:
            raise KaldiMelError(
                f"{utterance.audio}: duplicate key {utterance.key}, also made by {other.audio}.\n"
                "Rename one of the files, or join two intervals that start at the same time."
            )
    return sorted(found, key=lambda pair: (pair[0], pair[1].key))
