"""An output directory: one writer at a time, no stale files, and nobody else's files harmed.

A run writes into scratch space of its own. `publish` then exchanges the last run's files for
the new ones, so a run that fails leaves them as they were.
"""

import os
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from kaldi_mel.console import counted, log
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.files import PARTIAL, partial_name, write_file
from kaldi_mel.formats.text import nfc
from kaldi_mel.report import CLIPS_FILE
from kaldi_mel.store.disk import folders_of, locked, move, remove
from kaldi_mel.store.ledger import (
    LEDGER,
    Ledger,
    is_intact,
    is_sealed,
    is_unchanged,
    read_ledger,
    seal,
    write_ledger,
)
from kaldi_mel.store.legacy import is_legacy, legacy_files
from kaldi_mel.store.manifest import MANIFEST, made_by, manifest_of, write_manifest
from kaldi_mel.store.single import KEPT, is_ours, new_kept_folder, receipt_of
from kaldi_mel.store.swap import SWAP, swap, undo

REPORT_FILE, COMPARISON_FILE = "report.html", "boundary_errors.tsv"
# Of a directory's results; they go when those do.
_DESCRIPTIONS = (REPORT_FILE, CLIPS_FILE, COMPARISON_FILE)
_SIGNATURE = "signature"
# What Kaldi's aligning, decoding and scoring steps leave.
_OF_STEPS = ("ali.*.gz", "fsts.*.gz", "lat.*.gz", "trans.[0-9]*", "pre_trans.*", "num_jobs",
             "wer_*", "cer_*", "scoring", "scoring_kaldi")  # fmt: skip


class Output:
    """A locked output directory. Write the new results into `staged`, and call `publish`."""

    def __init__(
        self, path: Path, command: str, signature: str | None, set_aside: bool | None = None
    ) -> None:
        self.path, self._command, self._signature = path, command, signature
        self._set_aside = set_aside
        self.scratch = partial_name(path / "work").absolute()  # where jobs on a cluster reach it
        self.staged = self.scratch / "new"
        self.last = manifest_of(path)  # of the results that stand here
        self.ledger = read_ledger(path)
        self._unproven = legacy_files(path) if is_legacy(path) else []
        self._finished: dict[str, list[str]] = {}  # the files of each `spk/<folder>` that stands

    @property
    def is_resumed(self) -> bool:
        """Whether the results that stand here came from the same inputs and options."""
        same = self._signature is not None and self.last.get("signature") == self._signature
        return same and not self._unproven and bool(self.last.get("complete"))

    @property
    def is_current(self) -> bool:
        """Whether there is nothing left to do."""
        return self.is_resumed and all(os.path.lexists(self.path / name) for name in self.ledger)

    def finished(self, folder: str) -> Path | None:
        """Where `spk/<folder>` lies, if a run with this signature has finished it."""
        if folder in self._finished:
            return self.path / "spk" / folder
        return self.staged / "spk" / folder if is_sealed(self.staged / "spk" / folder) else None

    def abandon(self) -> None:
        """Drops the finished speakers of a run that should not be resumed."""
        remove(self.staged / "spk")

    def publish(self, *, outdated: Sequence[str] = (), complete: bool = True, **facts: Any) -> None:
        """Replaces the last run's results with the staged ones. `facts` go into the manifest.

        `outdated` has patterns for what others made of the last results. It is moved aside.
        """
        new = seal(self.staged)
        kept = {name: self.ledger[name] for names in self._finished.values() for name in names}
        old = [name for name in self.ledger if name not in kept and self._has(name)]
        if self._set_aside:
            self._unproven += [name for name in new if self._has(name) and not self._lists(name)]
        self._refuse_changed(old)
        self._refuse_foreign(name for name in new if not self._lists(name))
        write_ledger(self.staged, new | kept)
        write_manifest(self.staged, self._command, complete=complete, **facts)
        descriptions = filter(is_ours, (self.path / name for name in _DESCRIPTIONS))
        described = [file.name for one in descriptions for file in (one, receipt_of(one))]
        derived = [entry.name for pattern in outdated for entry in self.path.glob(pattern)]
        aside, shelf = sorted({*self._unproven, *derived}), new_kept_folder(self.path)
        records = [name for name in (MANIFEST, LEDGER) if self._has(name)]
        leaving = dict.fromkeys([*records, *described, *old]) | {n: shelf / n for n in aside}
        swap(self.path, self.staged, leaving, [*new, LEDGER, MANIFEST])
        self.abandon()
        if aside:
            log.warning(
                "from the earlier run, %s moved to %s", counted(len(aside), "file", "were"), shelf
            )

    def _has(self, name: str) -> bool:
        return os.path.lexists(self.path / name)

    def _lists(self, name: str) -> bool:
        """Whether the ledger has the file. On Windows and macOS, `anna` is the listed `Anna`."""
        if name in self.ledger:
            return True
        listed = self._by_folded_name.get(_folded(name))
        return listed is not None and self._has(name) and _is_alias(self.path, name, listed)

    @cached_property
    def _by_folded_name(self) -> dict[str, str]:
        return {_folded(name): name for name in self.ledger}

    def _changed(self, names: Iterable[str]) -> list[str]:
        present = filter(self._has, names)
        return [name for name in present if not is_unchanged(self.path / name, self.ledger[name])]

    @property
    def _other_remedy(self) -> str:
        remedy = f"\nWith --set-aside true, such files are moved into {self.path / KEPT}."
        return remedy if self._set_aside is False else ""

    def _refuse_changed(self, names: Iterable[str]) -> None:
        if changed := [name for name in self._changed(names) if name not in self._unproven]:
            others = f" and {len(changed) - 1} more" * (len(changed) > 1)
            raise KaldiMelError(
                f"{self.path / changed[0]}{others}: expected the file as kaldi-mel wrote it, found it "
                "changed, and this run would replace it.\n"
                "Nothing was replaced. Move or rename what you changed, or choose another directory."
                + self._other_remedy
            )

    def _refuse_foreign(self, names: Iterable[str]) -> None:
        names, unproven = list(names), set(self._unproven)
        taken = [self.path / name for name in names if self._has(name) and name not in unproven]
        taken += [f for f in folders_of(self.path, names) if os.path.lexists(f) and not f.is_dir()]
        if taken:
            raise self._in_the_way(
                f"someone else's {taken[0].relative_to(self.path)}", self._other_remedy
            )

    def _in_the_way(self, found: str, more: str = "") -> KaldiMelError:
        return KaldiMelError(
            f"{self.path}: expected a new directory or one that `kaldi-mel {self._command}` wrote, "
            f"found {found}.\nNothing was replaced. Choose another directory, or move that away.{more}"
        )

    def check(self, reserved: Sequence[str], inputs: Sequence[Path]) -> None:
        """Finds what is in the way before the work starts, as far as it can be known by then."""
        if self._set_aside:
            others = [
                name for name in self._matches([*reserved, *_OF_STEPS]) if not self._lists(name)
            ]
            self._unproven = sorted({*self._unproven, *others, *self._changed(self.ledger)})
        refuse_inputs(
            [self.path / name for name in (*self.ledger, *self._unproven)], inputs, self.path
        )
        if self.last and self.last.get("command") != self._command:
            raise self._in_the_way(f"the output of `kaldi-mel {self.last.get('command')}`")
        self._refuse_foreign(name for name in self._matches(reserved) if not self._lists(name))

    def _matches(self, patterns: Sequence[str]) -> list[str]:
        found = (file for pattern in patterns for file in self.path.glob(pattern))
        return sorted(file.relative_to(self.path).as_posix() for file in found)

    def start(self) -> None:
        """Makes the scratch space, with the speakers that a stopped run finished."""
        self._refuse_changed(self.ledger)
        if self.is_resumed:
            self._finished = _whole_speakers(self.path, self.ledger)
        leftovers = [*self.path.glob(PARTIAL + "*"), *self.path.glob(f"spk/{PARTIAL}*")]
        self.staged.mkdir(parents=True)
        if self._signature is not None:
            write_file(self.scratch / _SIGNATURE, self._signature)
            for leftover in leftovers:
                self._take_over(leftover)
            if not self.last:
                write_ledger(self.path, {})
                write_manifest(self.path, self._command, complete=False)
        for leftover in leftovers:
            remove(leftover)

    def _take_over(self, leftover: Path) -> None:
        """Only intact folders move. A job that outlived its run writes on where it did before."""
        stamp = leftover / _SIGNATURE
        if stamp.is_file() and stamp.read_bytes().decode(errors="replace") == self._signature:
            for folder in (leftover / self.staged.name).glob("spk/[!.]*"):
                if not self.finished(folder.name) and is_intact(folder):
                    move(folder, self.staged / "spk" / folder.name)

    def end(self) -> None:
        """Clears the scratch space, but for finished speakers that a rerun can take over."""
        if self._signature is None or not any(map(is_sealed, self.staged.glob("spk/[!.]*"))):
            remove(self.scratch)
        for entry in self.scratch.glob("*"):
            if entry.name not in (self.staged.name, _SIGNATURE):
                remove(entry)


def _folded(name: str) -> str:
    return nfc(name).casefold()


def _is_alias(root: Path, name: str, other: str) -> bool:
    """Whether the disk takes two spellings for one. A link of the user's is an entry of its own."""
    for one, two in zip(Path(name).parts, Path(other).parts, strict=True):
        if one != two and (not os.path.lexists(root / two) or {one, two} <= set(os.listdir(root))):
            return False
        root /= one
    return True


def _whole_speakers(path: Path, ledger: Ledger) -> dict[str, list[str]]:
    """The files of each folder in `spk/` that has them all."""
    files: dict[str, list[str]] = {}
    for name in ledger:
        if name.startswith("spk/"):
            files.setdefault(name.split("/")[1], []).append(name)
    return {
        folder: names
        for folder, names in files.items()
        if all(os.path.lexists(path / name) for name in names)
    }


def refuse_inputs(targets: Collection[Path], inputs: Sequence[Path], within: Path) -> None:
    """Refuses to replace an input, a file of one that lies `within`, or a file that one links to."""
    links = [entry for given in inputs for entry in given.glob("*") if entry.is_symlink()]
    root = Path(os.path.realpath(within))
    for given in (*inputs, *filter(os.path.isfile, links)):
        if (place := Path(os.path.realpath(given))).is_relative_to(root):
            inside = within / place.relative_to(root)
            if place == root or any(target.is_relative_to(inside) for target in targets):
                raise KaldiMelError(
                    f"{within}: writing here would overwrite the input {given}.\nChoose another output."
                )


@contextmanager
def open_output(
    path: Path,
    command: str,
    reserved: Sequence[str],
    inputs: Sequence[Path],
    signature: str | None = None,
    *,
    set_aside: bool | None = None,
) -> Iterator[Output]:
    """`reserved` has patterns for the files that would pass for ours if someone else left them.

    With a `signature` of the inputs and options, sealed folders in `spk/` outlast a stopped run.
    `set_aside` is the value of `--set-aside`, for a command that has it.
    """
    if os.path.lexists(path) and not path.is_dir():
        raise KaldiMelError(
            f"{path}: expected a directory to write in, found a file or a dangling link.\nChoose another output."
        )
    if made_by(path) != command:  # leave no lock in a directory that is not ours
        Output(path, command, signature, set_aside).check(reserved, inputs)
    path.mkdir(parents=True, exist_ok=True)
    with locked(path):
        undo(path)
        output = Output(path, command, signature, set_aside)
        output.check(reserved, inputs)
        try:
            output.start()
            yield output
        finally:
            if not (path / SWAP).exists():  # or else the staged files are needed to undo it
                output.end()
