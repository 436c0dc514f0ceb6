"""Speakers and their utterances, from folders of recordings as MFA takes them."""

import logging
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

from kaldi_mel.corpus.sources import ANY_CONTENT, GRID, SUFFIXES, Source, Warnings, read_source
from kaldi_mel.corpus.speakers import Data, RecordingFile, Speaker, TurnWords, Utterance, as_key
from kaldi_mel.corpus.tiers import TierChoice
from kaldi_mel.errors import KaldiMelError, describe
from kaldi_mel.formats.text import nfc, optional_table

# In order of preference, for a recording that is there in two formats.
_USUAL_AUDIO = (".wav", ".flac", ".aiff", ".aif", ".opus", ".ogg", ".mp3")
AUDIO_SUFFIXES = (*_USUAL_AUDIO, ".w64", ".caf", ".sph", ".oga", ".m4a", ".aac", ".wma", ".amr", ".3gp",
                  ".webm", ".mp4", ".m4v", ".mov", ".mkv", ".avi", ".mts", ".mpg")  # fmt: skip
_SOME_AUDIO = "such as .wav .flac .mp3 .m4a .mp4"
_NO_AUDIO = f"transcripts are not read if no recording has their name ({_SOME_AUDIO})"
_SHARED_NAME = "folders of the same name are one speaker"
_SHARED_ROLE = "a label that names nobody is another speaker in each recording, with the recording's name before it"
_LANGUAGE = re.compile(r"\.[a-z]{2}(-\w+)?")  # as in talk.en.vtt

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class _Recording:
    audio: Path
    place: PurePosixPath
    textgrid: Path | None
    elan: Path | None
    source: Source
    speaker: str = ""  # of what its transcript gives to nobody
    is_fixed: bool = False  # whether a lone tier is that speaker's too


def read_folders(path: Path, speaker_characters: int = 0, tiers: str = "") -> Data:
    """A recording's speaker is its folder, a name in its transcript, or the start of its name."""
    root, warnings = Path(os.path.abspath(path)), defaultdict[str, list[str]](list)
    choice = TierChoice([name.strip() for name in tiers.split(",") if name.strip()])
    recordings: list[_Recording] = []
    folders = Counter[str]()
    for folder, names in walk(root):
        own = list(_recordings(root, folder, names, choice, warnings))
        is_speaker = folder != root and len({name for r in own for name in r.source.speakers}) < 2
        folders[as_key(folder.name)] += bool(own and is_speaker and not speaker_characters)
        for recording in own:
            speaker = nfc(recording.audio.stem)[:speaker_characters] or folder.name
            is_fixed = is_speaker or speaker_characters > 0
            recordings.append(replace(recording, speaker=speaker, is_fixed=is_fixed))
    if not recordings:
        raise KaldiMelError(
            f"{path}: expected a Kaldi data directory (utt2spk with feats.scp or wav.scp) or "
            f"folders of audio ({_SOME_AUDIO}), found neither.\nCheck the path."
        )
    choice.refuse_missing(path)
    warnings[_SHARED_NAME] = [name for name, count in folders.items() if count > 1]
    keys = _recording_keys(recordings)
    roles = Counter(name for r in recordings for name in r.source.roles if _names(r)[name] == name)
    warnings[_SHARED_ROLE] = [name for name, count in roles.items() if count > 1]
    for message, places in warnings.items():
        if places:
            more = f" and {len(places) - 1} more" if len(places) > 1 else ""
            _log.warning("%s: %s: %s%s", path, message, places[0], more)
    found: list[tuple[str, Utterance]] = []
    files = {}
    for r in recordings:
        key = keys[r.audio]
        labels = _names(r)
        prefix = as_key(key.removeprefix("./").replace("/", "-"))
        speaker_keys = {
            label: as_key(
                f"{prefix}-{name}" if name in r.source.roles and roles[name] > 1 else name
            )
            for label, name in labels.items()
        }
        written = {speaker_keys[label]: name for label, name in labels.items()}
        stand_in = {f"{prefix}-speakers": r.speaker} if r.source.turns and len(written) > 1 else {}
        for speaker, utterance in _utterances(r, speaker_keys):
            found.append((next(iter(stand_in), speaker), replace(utterance, recording=key)))
        files[key] = RecordingFile(
            r.place,
            stand_in or written,
            r.textgrid,
            "" if speaker_characters else r.audio.parent.name,
            transcript=r.source.file,
            turn_speakers=written if stand_in else {},
            elan=r.elan,
        )
    speakers = defaultdict(list)
    for name, utterance in _distinct(found, root):
        speakers[name].append(utterance)
    accents = optional_table(path / "spk2accent")
    return Data(
        path,
        [Speaker(name, own, None, accents.get(name) or None) for name, own in speakers.items()],
        untranscribed=frozenset(
            u.key for own in speakers.values() for u in own if not (u.text or "").strip()
        ),
        files=files,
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
    root: Path, folder: Path, names: Sequence[str], choice: TierChoice, warnings: Warnings
) -> Iterator[_Recording]:
    by_stem = _by_stem([folder / name for name in names])
    has_audio = any(suffix in files for files in by_stem.values() for suffix in AUDIO_SUFFIXES)
    has_usual = any(suffix in files for files in by_stem.values() for suffix in _USUAL_AUDIO)
    for files in by_stem.values():
        if audio := next((files[suffix] for suffix in AUDIO_SUFFIXES if suffix in files), None):
            place = PurePosixPath(*folder.relative_to(root).parts, audio.stem)
            source = read_source(audio, files, choice, warnings)
            # A video among audio files, with no transcript, is most often what they were cut from.
            if source.file or not has_usual or audio.suffix.lower() in _USUAL_AUDIO:
                yield _Recording(audio, place, files.get(GRID), files.get(".eaf"), source)
            continue
        # A lone text file may be a README, and a folder of TextGrids an earlier run's output.
        certain = [files[s] for s in SUFFIXES if s in files and s not in ANY_CONTENT]
        if ".lab" in files or (certain and (has_audio or len(files) > 1)):
            warnings[_NO_AUDIO].append(str(certain[0]))
        elif ".txt" in files and len(files) > 1:
            warnings[_NO_AUDIO].append(str(files[".txt"]))


def _by_stem(files: Sequence[Path]) -> dict[str, dict[str, Path]]:
    """By name, then by suffix. Programs name subtitles talk.en.vtt and talk.wav.srt, too."""
    found: dict[str, dict[str, Path]] = defaultdict(dict)
    heard = {nfc(file.stem) for file in files if file.suffix.lower() in AUDIO_SUFFIXES}
    for file in sorted(files, key=lambda file: nfc(file.stem) not in heard):
        stem, suffix, inner = nfc(file.stem), file.suffix.lower(), Path(nfc(file.stem))
        is_tagged = inner.suffix.lower() in AUDIO_SUFFIXES or (
            suffix in (".srt", ".vtt") and _LANGUAGE.fullmatch(inner.suffix)
        )
        if is_tagged and stem not in heard and inner.stem in heard:
            stem = stem if suffix in found[inner.stem] else inner.stem
        found[stem][suffix] = file
    return dict(sorted(found.items()))


def _names(recording: _Recording) -> dict[str, str]:
    """The speaker's name for each label in the transcript, in order. No label is ""."""
    source = recording.source
    labels = [*(tier.speaker for tier in source.tiers), *(turn.speaker for turn in source.turns)]
    names = {label: label or recording.speaker for label in labels or [""]}
    return (
        dict.fromkeys(names, recording.speaker) if len(names) == 1 and recording.is_fixed else names
    )


def _utterances(recording: _Recording, keys: dict[str, str]) -> Iterator[tuple[str, Utterance]]:
    """Each with its speaker's key. `keys` has those by the transcript's labels."""
    source, stem = recording.source, as_key(recording.audio.stem)
    whole = Utterance(stem, source.text, None, recording.audio)
    if source.turns:
        turns, done = [], 0
        for turn in source.turns:
            words = range(done, done := done + len(turn.text.split()))
            turns.append(TurnWords(keys[turn.speaker], words, turn.line))
        text = "\n".join(" ".join(turn.text.split()) for turn in source.turns)
        whole = replace(whole, text=text, turns=tuple(turns))
    if not source.tiers:
        yield next(iter(keys.values())), whole
    for tier, channel in zip(source.tiers, source.channels, strict=True):
        speaker = keys[tier.speaker]
        prefix = (
            stem if len(source.tiers) == 1 else f"{stem}-{as_key(tier.speaker or 'utterances')}"
        )
        for index, (start, end, label) in enumerate(tier.utterances):
            key = f"{prefix}-{round(start * 1000):08d}"
            own = replace(whole, key=key, text=label, span=(start, end), channel=channel)
            if tier.lines:
                turn_words = TurnWords(speaker, range(len(label.split())), tier.lines[index])
                own = replace(own, turns=(turn_words,))
            yield speaker, own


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
