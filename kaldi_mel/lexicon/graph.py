"""What a graph directory says about its phones, for work that has no lang directory."""

import os
from collections import defaultdict
from pathlib import Path

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.text import read_symbols, read_text
from kaldi_mel.lexicon.phones import base_name, read_numbers, silence_by_name
from kaldi_mel.system.system import System

_ROLES = {"_B": "begin", "_E": "end", "_I": "internal", "_S": "singleton"}


def read_phones(graph_dir: Path, system: System) -> tuple[dict[str, int], frozenset[int]]:
    """The phones by name, and those of silence. Phones that nothing names go by their numbers."""
    ids = system.model.transitions.topology.phones.tolist()
    table = graph_dir / "phones.txt"
    phones = read_symbols(table) if os.path.lexists(table) else system.phones
    phones = phones or {str(index): index for index in ids}
    listed = read_numbers(graph_dir / "phones" / "silence.csl", phones, table.name)
    return phones, frozenset(listed or silence_by_name(phones, system))


def read_word_positions(graph_dir: Path, phones: dict[str, int]) -> dict[int, str]:
    """Each phone's role in Kaldi's `word_boundary.int`: from that file, or from its name."""
    file = graph_dir / "phones" / "word_boundary.int"
    if not file.is_file():
        marked = (name for name in phones if base_name(name, phones) != name)
        return {phones[name]: _ROLES[name[-2:]] for name in marked}
    rows = _rows(file)
    if bad := [row for row in rows if len(row) != 2 or not _are_numbers(row[:1])]:
        raise _misfit(file, "a phone's number and its role", bad[0])
    return {int(phone): role for phone, role in rows}


def read_pronunciations(graph_dir: Path) -> dict[int, list[tuple[int, ...]]]:
    """Each word's phones, from `align_lexicon.int`. Empty if there is no such file."""
    file, found = graph_dir / "phones" / "align_lexicon.int", defaultdict(list)
    for row in _rows(file) if file.is_file() else ():
        if len(row) < 3 or not _are_numbers(row):
            raise _misfit(file, "a word's number twice, and those of its phones", row)
        found[int(row[0])].append(tuple(map(int, row[2:])))
    return dict(found)


def _rows(file: Path) -> list[list[str]]:
    return [row for line in read_text(file).splitlines() if (row := line.split())]


def _are_numbers(fields: list[str]) -> bool:
    return all(field.isdecimal() and len(field) < 10 for field in fields)


def _misfit(file: Path, expected: str, row: list[str]) -> KaldiMelError:
    return KaldiMelError(
        f"{file}: expected {expected} on each line, found {' '.join(row)[:60]!r}.\n"
        "Make the graph again."
    )
