"""Telling which kind of lexicon a path holds."""

import logging
import os
from pathlib import Path

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.dictionary import read_dictionary
from kaldi_mel.lexicon.base import Lang
from kaldi_mel.lexicon.by_speaker import read_dictionary_list
from kaldi_mel.lexicon.dictionary import Dictionary
from kaldi_mel.lexicon.directory import LangDirectory
from kaldi_mel.system.mfa import unsupported
from kaldi_mel.system.system import System

_log = logging.getLogger(__name__)


def read_lang(path: Path, system: System) -> Lang:
    """A lang directory, a dictionary, a YAML list of them, or a folder that holds one."""
    for message in unsupported(system.mfa, system.files) if system.mfa else ():
        _log.warning("%s: %s", system.files.path, message)
    file = _dictionary_within(path, system) if path.is_dir() else path
    if file is None:
        return LangDirectory(path, system)
    if file.suffix.lower() in (".yaml", ".yml"):
        return read_dictionary_list(file, system)
    return Dictionary(file, read_dictionary(file), system)


def _dictionary_within(folder: Path, system: System) -> Path | None:
    """That of a Kaldi dict directory, or the default one of an MFA 3.4 model."""
    if os.path.lexists(folder / "words.txt"):
        return None
    for name in ("lexiconp.txt", "lexicon.txt"):
        if (folder / name).exists():
            return folder / name
    files = sorted(folder.glob("dictionary/*.dict")) or sorted(folder.glob("*.dict"))
    default = system.mfa.dictionary("default", "") if system.mfa else ""
    files = [file for file in files if file.stem == default] or files
    if len(files) > 1:
        raise KaldiMelError(
            f"{folder}: expected one dictionary, found {', '.join(file.name for file in files[:8])}.\n"
            "Give the path of the one to use."
        )
    return files[0] if files else None
