"""Transcripts in the formats that people have. Each reader takes a file to its turns."""

from collections.abc import Callable
from pathlib import Path

from kaldi_mel.formats.transcripts.chat import read_chat
from kaldi_mel.formats.transcripts.elan import read_elan
from kaldi_mel.formats.transcripts.plain import read_plain
from kaldi_mel.formats.transcripts.subtitles import read_subtitles
from kaldi_mel.formats.transcripts.tables import read_table_of_turns
from kaldi_mel.formats.transcripts.turns import Transcript, Turn
from kaldi_mel.formats.transcripts.whisper import read_whisper

__all__ = ["READERS", "Transcript", "Turn"]

# By suffix, in order of preference. A reader gives None for a file that holds something else, as a
# table of formants or a recorder's metadata may.
READERS: dict[str, Callable[[Path], Transcript | None]] = {
    ".lab": read_plain,
    ".txt": read_plain,
    ".eaf": read_elan,
    ".cha": read_chat,
    ".vtt": read_subtitles,
    ".srt": read_subtitles,
    ".json": read_whisper,
    ".tsv": read_table_of_turns,
    ".csv": read_table_of_turns,
}
