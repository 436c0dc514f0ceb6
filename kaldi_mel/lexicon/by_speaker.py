"""MFA's YAML list of dictionaries by speaker."""

import os
from collections import defaultdict
from pathlib import Path
from statistics import fmean

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.dictionary import Pronunciation, read_dictionary
from kaldi_mel.formats.text import read_text
from kaldi_mel.lexicon.base import Lang, speaker_key
from kaldi_mel.lexicon.dictionary import Dictionary
from kaldi_mel.system.system import System

_DEFAULT = "default"  # as a speaker: everyone who is not listed
_NONNATIVE = "nonnative"  # as a dictionary: every pronunciation of the others, equally likely


def read_dictionary_list(path: Path, system: System) -> Lang:
    """The default dictionary, which knows the others. If none is named, it is all of them."""
    listed = _read_list(path)
    files = {name: _locate(path, name) for name in listed.values() if name not in (_DEFAULT, _NONNATIVE)}  # fmt: skip
    if not files:
        raise KaldiMelError(f"{path}: expected the path of a dictionary, found none. Add one.")
    entries = {file: read_dictionary(file) for file in dict.fromkeys(files.values())}
    by_file = {file: Dictionary(file, found, system) for file, found in entries.items()}
    langs: dict[str, Lang] = {name: by_file[file] for name, file in files.items()}
    pooled = [entry for found in entries.values() for entry in found]
    if _NONNATIVE in listed.values():
        langs[_NONNATIVE] = Dictionary(
            path, [Pronunciation(e.word, e.phones) for e in pooled], system
        )
    default = langs.get(listed.get(_DEFAULT, "")) or Dictionary(path, _averaged(pooled), system)
    default.by_speaker = {
        speaker_key(who): langs.get(name, default) for who, name in listed.items()
    }
    default.input_files = [path, *(file for lang in by_file.values() for file in lang.input_files)]
    return default


def _read_list(path: Path) -> dict[str, str]:
    import yaml

    try:
        content = yaml.load(read_text(path), yaml.BaseLoader)  # keeps a speaker such as 007 as text
    except (yaml.YAMLError, RecursionError) as error:
        content = " ".join(str(error).split())
    if not isinstance(content, dict) or not all(isinstance(v, str) and v for v in content.values()):
        found = content if isinstance(content, str) else "something else"
        raise KaldiMelError(
            f"{path}: expected lines of `<speaker>: <dictionary>`, found {found[:100]}.\nCorrect the file."
        )
    return content


def _locate(path: Path, name: str) -> Path:
    """From the working directory, from the list's folder, or among those that MFA downloaded."""
    named = Path(os.path.expanduser(name))
    root = Path(os.path.expanduser(os.environ.get("MFA_ROOT_DIR", "~/Documents/MFA")))
    for file in (
        named,
        path.parent / named,
        root / "pretrained_models/dictionary" / f"{name}.dict",
    ):
        if os.path.isfile(file):
            return file
    raise KaldiMelError(
        f"{path}: it names the dictionary {name}, which does not exist.\n"
        "Give its path, from the working directory or from the folder of the list."
    )


def _averaged(entries: list[Pronunciation]) -> list[Pronunciation]:
    """One entry for each pronunciation, with the mean of its probabilities."""
    groups = defaultdict(list)
    for entry in entries:
        groups[entry.word, entry.phones].append(entry)
    return [
        Pronunciation(
            word,
            phones,
            fmean(entry.probability for entry in group),
            fmean([entry.silence_after for entry in group if entry.silence_after] or [0]) or None,
            fmean(entry.after_pause for entry in group),
            fmean(entry.after_word for entry in group),
        )
        if len(group) > 1
        else group[0]
        for (word, phones), group in groups.items()
    ]
