"""MFA's YAML list of dictionaries by speaker."""

import os
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path
from statistics import fmean

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.dictionary import Pronunciation, by_word
from kaldi_mel.formats.text import read_text
from kaldi_mel.formats.yaml_text import parse_yaml
from kaldi_mel.lexicon.base import speaker_key
from kaldi_mel.lexicon.names import ENGLISH, cmu_dictionary, downloaded
from kaldi_mel.lexicon.sources import Source, read_source

_DEFAULT = "default"  # as a speaker: everyone who is not listed
_NONNATIVE = "nonnative"  # as a dictionary: every pronunciation of the others, equally likely


def read_dictionary_list(
    path: Path, phones: Collection[str]
) -> tuple[Source, dict[str, Source], list[Path]]:
    """The default dictionary, each speaker's, and their files. If none is named, the default is all."""
    listed = _read_list(path)
    files = {
        name: _locate(path, name) for name in listed.values() if name not in (_DEFAULT, _NONNATIVE)
    }
    if not files:
        raise KaldiMelError(f"{path}: expected the path of a dictionary, found none. Add one.")
    by_file = {file: read_source(file, phones) for file in dict.fromkeys(files.values())}
    sources = {name: by_file[file] for name, file in files.items()}

    def pooled() -> list[Pronunciation]:
        return [e for one in by_file.values() for found in one.entries.values() for e in found]

    if _NONNATIVE in listed.values():
        sources[_NONNATIVE] = Source.of(
            path, by_word(Pronunciation(e.word, e.phones) for e in pooled())
        )
    default = sources.get(listed.get(_DEFAULT, "")) or Source.of(path, by_word(_averaged(pooled())))
    own = {speaker_key(who): sources.get(name, default) for who, name in listed.items()}
    return default, own, list(by_file)


def _read_list(path: Path) -> dict[str, str]:
    content = parse_yaml(read_text(path), str(path))
    if not isinstance(content, dict) or not all(isinstance(v, str) and v for v in content.values()):
        found = content if isinstance(content, str) else "something else"
        raise KaldiMelError(
            f"{path}: expected lines of `<speaker>: <dictionary>`, found {found[:100]}.\nCorrect the file."
        )
    return content


def _locate(path: Path, name: str) -> Path:
    """From the working directory, from the list's folder, or by its name."""
    named = Path(os.path.expanduser(name))
    for file in (named, path.parent / named):
        if os.path.isfile(file):
            return file
    if name == ENGLISH:
        return cmu_dictionary()
    if (found := downloaded("dictionary", ".dict").get(name)) and found.is_file():
        return found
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
