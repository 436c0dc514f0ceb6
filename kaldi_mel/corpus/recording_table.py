"""`recordings.tsv`: where the sound of an output directory's recordings lies."""

import os
from dataclasses import dataclass
from pathlib import Path

from kaldi_mel.corpus.speakers import Data, Utterance
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.files import write_file
from kaldi_mel.formats.tsv import tsv_lines, tsv_rows

RECORDINGS_FILE = "recordings.tsv"
_COLUMNS = ("recording", "speaker", "audio", "channel", "absolute")


@dataclass(frozen=True)
class Sound:
    path: Path
    channel: int | None  # from 0; None is the mean of the channels


def write_recordings(staged: Path, out_dir: Path, data: Data) -> None:
    """A row for each speaker of each recording that is a file of its own.

    `audio` holds while the directory moves with the corpus, and `absolute` if it moves alone.
    """
    rows, home = [], os.path.realpath(out_dir)
    for speaker in data.speakers:
        for recording, utterance in {u.recording: u for u in speaker.utterances}.items():
            if file := _audio_file(data, utterance):
                whole = Path(os.path.realpath(file.parent), file.name)
                near = relative_path(whole, Path(home))
                rows.append((recording, speaker.name, near, utterance.channel, whole.as_posix()))
    text = tsv_lines([_COLUMNS, *rows])
    write_file(staged / RECORDINGS_FILE, text.encode(errors="backslashreplace"))


def _audio_file(data: Data, utterance: Utterance) -> Path | None:
    """None for an entry of wav.scp that is a command, a place in an archive, or missing."""
    if not isinstance(entry := utterance.audio, str):
        return entry
    try:
        return None if entry.endswith("|") else data.scp("wav.scp").locate(entry)
    except KaldiMelError:
        return None


def relative_path(path: Path, start: Path) -> str:
    """With forward slashes. It is absolute if the two lie on different drives."""
    try:
        return Path(os.path.relpath(path, start)).as_posix()
    except ValueError:
        return path.as_posix()


def read_recordings(folder: Path, home: Path | None = None) -> dict[tuple[str, str], Sound]:
    """By recording and speaker. `home` is where a `folder` that is still staged will stand."""
    file, found = folder / RECORDINGS_FILE, {}
    start = os.path.realpath(home or folder)
    for row in tsv_rows(file) if file.is_file() else ():
        recording, speaker, audio, channel, absolute = (row.get(name, "") for name in _COLUMNS)
        path = os.path.normpath(os.path.join(start, audio))
        if not os.path.isfile(path) and os.path.isfile(absolute):
            path = absolute
        found[recording, speaker] = Sound(Path(path), int(channel) if channel.isdecimal() else None)
    return found
