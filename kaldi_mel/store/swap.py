"""Exchanging a directory's old files for new ones, as a whole or not at all.

A journal names every move before the first is made, and the old files wait beside it. Whoever
finds a journal undoes its moves, so after a kill the last good results stand again.
"""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from kaldi_mel.formats.files import PARTIAL
from kaldi_mel.formats.records import read_json, write_json
from kaldi_mel.store.disk import folders_of, force, locked, move, remove, remove_if_empty

SWAP = PARTIAL + "swap"
_JOURNAL = "journal.json"


def swap(path: Path, staged: Path, old: Mapping[str, Path | None], new: Sequence[str]) -> None:
    """Takes the files `old` out of `path`, and brings the files `new` in from `staged`.

    An old file goes to the place that `old` names, or else for good. The last of `new` comes only
    once all the others are on the disk.
    """
    journal = path / SWAP / _JOURNAL
    places = {
        name: place.relative_to(path).as_posix() if place else f"{SWAP}/old/{name}"
        for name, place in old.items()
    }
    origin = staged.relative_to(path.absolute()).as_posix()
    try:
        write_json(journal, {"staged": origin, "old": places, "new": new})
        for written in (journal, journal.parent, path):
            force(written)
        for name, place in places.items():
            move(path / name, path / place)
        # Now, or a folder that is only spelled in another case would keep its old name.
        staying = set(map(str, folders_of(path, new)))
        remove_if_empty(folder for folder in folders_of(path, old) if str(folder) not in staying)
        for name in new[:-1]:
            move(staged / name, path / name)
        for folder in (*folders_of(path, new), path):
            force(folder)
        move(staged / new[-1], path / new[-1])
        journal.unlink()
        force(path)
        force(journal.parent)
    finally:
        undo(path)


def undo(path: Path) -> None:
    """Takes back a swap that did not finish, if there is one. The caller holds the lock."""
    journal = path / SWAP / _JOURNAL
    if journal.is_file():
        moves = read_json(journal)
        staged = path / moves["staged"]
        for name in reversed(moves["new"]):
            if os.path.lexists(path / name) and not os.path.lexists(staged / name):
                move(path / name, staged / name)
        for name, place in reversed(moves["old"].items()):
            if os.path.lexists(path / place):
                move(path / place, path / name)
        remove_if_empty(folders_of(path, [*moves["new"], *moves["old"].values()]))
        journal.unlink()
    remove(path / SWAP)


def recover(path: Path) -> None:
    """For readers of a directory in which a run may have been killed."""
    if os.path.isfile(path / SWAP / _JOURNAL):
        with locked(path):
            undo(path)
