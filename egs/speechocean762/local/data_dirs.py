"""Kaldi data directories, read, cut and written. The recipes under egs/ share this file."""

import logging
import os
import re
import sys
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from kaldi_mel import KaldiMelError

log = logging.getLogger("recipe")

_BY_UTTERANCE = ("text", "feats.scp", "segments", "utt2score", "utt2word_scores")
_BY_SPEAKER = ("cmvn.scp", "spk2accent", "spk2age")
_TABLES = (*_BY_UTTERANCE, *_BY_SPEAKER, "wav.scp")
_MARK = ".recipe"


def run_script(main: Callable[[], None]) -> None:
    logging.basicConfig(format="%(message)s")
    log.setLevel(logging.INFO)
    try:
        main()
    except (KaldiMelError, OSError) as error:
        sys.exit(f"{Path(sys.argv[0]).name}: {error}")
    except KeyboardInterrupt:
        sys.exit(130)


def claim(folder: Path, script: str) -> None:
    """Refuses a folder that holds anyone else's files, as `script` is about to overwrite them."""
    marks = (folder / _MARK, folder / "kaldi-mel.json")  # the second is release 0.1's
    ours = any(mark.is_file() and script in read_text(mark) for mark in marks)
    if not ours and folder.exists() and any(folder.iterdir()):
        raise KaldiMelError(
            f"{folder}: expected an empty directory or the output of {script}, found other files.\n"
            "Choose another directory."
        )
    write_text(marks[0], script + "\n")


def read_text(path: Path) -> str:
    content = path.read_bytes()
    utf16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")  # as Praat and Notepad may save it
    try:
        return content.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeError:
        raise KaldiMelError(
            f"{path}: expected UTF-8 text, found other bytes.\nSave it as UTF-8."
        ) from None


def write_text(path: Path, text: str) -> None:
    """The file appears whole or not at all, so that a stopped run can trust what it finds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(path.name + ".partial")
    partial.write_bytes(text.encode())
    partial.replace(path)


def read_table(path: Path) -> dict[str, str]:
    rows = (line.split(maxsplit=1) for line in read_text(path).split("\n"))
    return {row[0]: "".join(row[1:]).strip() for row in rows if row}


def write_table(path: Path, rows: Mapping[str, object]) -> None:
    write_text(path, "".join(f"{key} {rows[key]}\n" for key in sorted(rows)))


@dataclass(frozen=True)
class DataDir:
    speakers: dict[str, list[str]]  # each one's utterances, sorted
    tables: dict[str, dict[str, str]]  # by file name; they may have rows of other speakers

    @property
    def utterances(self) -> list[str]:
        return [key for keys in self.speakers.values() for key in keys]

    @property
    def sentences(self) -> list[list[str]]:
        return [self.tables["text"].get(key, "").split() for key in self.utterances]

    def cut(self, choose: Callable[[list[str]], list[str]]) -> "DataDir":
        """The utterances that `choose` keeps of each speaker's."""
        chosen = {name: choose(keys) for name, keys in self.speakers.items()}
        return replace(self, speakers={name: keys for name, keys in chosen.items() if keys})

    def first(self, count: int) -> "DataDir":
        return self.cut(lambda keys: keys[:count])

    def only(self, names: Container[str]) -> "DataDir":
        return replace(self, speakers={s: keys for s, keys in self.speakers.items() if s in names})

    def without(self, names: Iterable[str]) -> "DataDir":
        return self.only(self.speakers.keys() - set(names))

    def halves(self) -> tuple["DataDir", "DataDir"]:
        """Each speaker's first utterances, to adapt on, and the others, to test on."""
        return self.cut(lambda k: k[: len(k) // 2]), self.cut(lambda k: k[len(k) // 2 :])

    def write(self, path: Path) -> None:
        utt2spk = {key: name for name, keys in self.speakers.items() for key in keys}
        segments = self.tables.get("segments", {})
        recordings = {"".join(segments.get(key, key).split()[:1]) for key in utt2spk}
        for name in _TABLES:
            keys = (
                self.speakers if name in _BY_SPEAKER else recordings if "wav" in name else utt2spk
            )
            if rows := {k: value for k, value in self.tables.get(name, {}).items() if k in keys}:
                write_table(path / name, rows)
            else:
                (path / name).unlink(missing_ok=True)
        write_table(path / "utt2spk", utt2spk)
        write_table(path / "spk2utt", {s: " ".join(keys) for s, keys in self.speakers.items()})


def by_speaker(utt2spk: Mapping[str, str]) -> dict[str, list[str]]:
    speakers: dict[str, list[str]] = {}
    for key in sorted(utt2spk, key=lambda key: (utt2spk[key], key)):
        speakers.setdefault(utt2spk[key], []).append(key)
    return speakers


def read_data_dir(path: Path) -> DataDir:
    """Paths in its scp files become absolute, so that a copy works from anywhere."""

    @cache
    def locate(file: str) -> str:
        places = (folder / file for folder in (Path.cwd(), *(path.absolute() / "scp").parents))
        return str(next(filter(os.path.exists, places), file))

    tables = {name: read_table(path / name) for name in _TABLES if (path / name).is_file()}
    for table in (table for name, table in tables.items() if name.endswith(".scp")):
        for key, entry in table.items():
            if found := re.fullmatch(r"(.*?[^|])(:\d+(?:\[.*\])?)?", entry):  # not a command
                table[key] = locate(found[1]) + (found[2] or "")
    if (path / "utt2spk").is_file() or not (path / "spk2utt").is_file():
        utt2spk = read_table(path / "utt2spk")
    else:
        utt2spk = {k: s for s, keys in read_table(path / "spk2utt").items() for k in keys.split()}
    return DataDir(by_speaker(utt2spk), {"text": {}, **tables})


def write_lexicon(path: Path, pronunciations: Mapping[str, Iterable[Sequence[str]]]) -> None:
    lines = {
        f"{word} {' '.join(phones)}\n" for word, found in pronunciations.items() for phones in found
    }
    write_text(path, "".join(sorted(lines)))
