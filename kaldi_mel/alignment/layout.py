"""Where each recording's TextGrids lie under `textgrids/`, and whose a given TextGrid is."""

from collections import Counter, defaultdict
from functools import cached_property
from pathlib import PurePath, PurePosixPath

from kaldi_mel.corpus.speakers import Data, RecordingFile, as_key
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.text import nfc
from kaldi_mel.store.names import file_names

SUFFIX = ".TextGrid"
_MAX_FILE_NAME = 255  # bytes, on every common file system


def _folded(path: PurePath) -> str:
    """As macOS and Windows compare paths."""
    return nfc(path.as_posix()).casefold()


class Layout:
    """A recording has one main file, with all its speakers. A folder's files mirror the corpus.

    Each of its speakers may also have a file at `<speaker>/<recording>`.
    """

    def __init__(self, data: Data) -> None:
        self.speakers: dict[str, dict[str, str]] = defaultdict(dict)  # with their tiers' names
        self.main: dict[str, PurePosixPath] = {}
        self.own: dict[str, dict[str, PurePosixPath]] = {}  # by recording, then by speaker
        self._folders = file_names(speaker.name for speaker in data.speakers)
        if data.files:
            for recording, file in data.files.items():
                self._place_file(recording, file)
        else:
            self._place_kaldi(data)
        uses = Counter(map(_folded, self.main.values()))
        self.alike = {key for key, path in self.main.items() if uses[_folded(path)] > 1}
        for recording, own in self.own.items():
            uses.update(_folded(path) for path in own.values() if path != self.main[recording])
        for recording, own in self.own.items():  # a path that two files ask for tells neither
            self.own[recording] = {
                speaker: path
                for speaker, path in own.items()
                if path == self.main[recording] or uses[_folded(path)] == 1
            }

    def _place_file(self, recording: str, file: RecordingFile) -> None:
        name = file.place.name
        if len((name + SUFFIX).encode(errors="surrogateescape")) > _MAX_FILE_NAME:
            name = file_names([as_key(name)])[as_key(name)]
        self.speakers[recording] = file.speakers
        self.main[recording] = file.place.with_name(name + SUFFIX)
        if len(file.speakers) > 1:
            folders = {speaker: self._folders[speaker] for speaker in file.speakers}
        else:  # scripts find a TextGrid by its last folder's name, if both names are plain
            plain = all(as_key(part) == nfc(part) for part in (file.folder, name))
            folders = dict.fromkeys(file.speakers if plain else (), file.folder)
        self.own[recording] = {
            speaker: PurePosixPath(folder, name + SUFFIX) for speaker, folder in folders.items()
        }

    def _place_kaldi(self, data: Data) -> None:
        for speaker in data.speakers:
            recordings = dict.fromkeys(utterance.recording for utterance in speaker.utterances)
            for recording, name in file_names(recordings).items():
                self.speakers[recording][speaker.name] = speaker.name
                path = PurePosixPath(self._folders[speaker.name], name + SUFFIX)
                self.own.setdefault(recording, {})[speaker.name] = self.main[recording] = path
        shared = [recording for recording, names in self.speakers.items() if len(names) > 1]
        self.main |= {key: PurePosixPath(name + SUFFIX) for key, name in file_names(shared).items()}

    @cached_property
    def _by_name(self) -> dict[str, list[tuple[str, PurePath]]]:
        found: dict[str, list[tuple[str, PurePath]]] = defaultdict(list)
        for recording, main in self.main.items():
            for path in (main, *self.own[recording].values()):
                found[as_key(path.stem)].append((recording, path))
        return found

    def find(self, path: PurePath) -> str | None:
        """The recording of a user's TextGrid: by its name, then by the folders that end its path."""
        likeness: dict[str, tuple[int, bool]] = {}
        for recording, ours in self._by_name.get(as_key(path.stem), ()):
            pairs = zip(ours.parent.parts[::-1], path.parent.parts[::-1], strict=False)
            same = [*(as_key(a) == as_key(b) for a, b in pairs), False].index(False)
            whole = same == len(ours.parent.parts)
            likeness[recording] = max(likeness.get(recording, (0, False)), (same, whole))
        best = [key for key, score in likeness.items() if score == max(likeness.values())]
        if len(best) > 1:
            raise KaldiMelError(
                f"{path}: expected the TextGrid of one recording, found a name that fits "
                f"{self.main[best[0]]} and {self.main[best[1]]}.\nPut it in folders named as the corpus's."
            )
        return best[0] if best else None
