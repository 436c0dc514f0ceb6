"""`kaldi-mel copy-steps`: the Kaldi steps and option files, into a user's recipe."""

import hashlib
import os
from pathlib import Path

from kaldi_mel.commands.spec import Command
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.files import write_file

_PACKAGE = Path(__file__).parent.parent
# The start of the SHA-256 of each file that an earlier release copied. Such a copy is renewed.
_RELEASED = ("6d3a84a6d44e687c", "adeed225ba88f2be", "8dc7f7abf4b04acd", "eadd4a1f5cd32e73",
             "d60b2d1c6cf38472", "496be865ce209422", "239d067dc319c94f", "e2e48209c3fab7e8",
             "94763e483b99f631", "f54a67fbb18f0a46", "ffa94adb4144288f", "de8a0de2d7612c90",
             "be1ce003090572ad", "374561c8f669b223")  # fmt: skip


def copy_steps(recipe_dir: Path) -> list[Path]:
    """Returns the copies. If a file of the same name was edited, nothing at all is written."""
    if not recipe_dir.is_dir():
        raise KaldiMelError(
            f"{recipe_dir}: expected a recipe's directory, such as egs/wsj/s5, found none. Check the path."
        )
    copies = {
        recipe_dir / folder / file.name: file.read_bytes()
        for folder, pattern in (("steps", "recipes/*.sh"), ("conf", "conf/*.conf"))
        for file in sorted(_PACKAGE.glob(pattern))
    }
    present = [path for path in copies if os.path.lexists(path) and not _is_released(path)]
    if changed := [p for p in present if not p.is_file() or p.read_bytes() != copies[p]]:
        raise KaldiMelError(
            f"{', '.join(map(str, changed))}: edited, or from another version. Nothing was copied.\n"
            "Move or remove what is listed, and run the command again."
        )
    for path, content in copies.items():
        if path not in present:
            write_file(path, content)
            if content.startswith(b"#!"):
                mode = path.stat().st_mode
                path.chmod(mode | (mode & 0o444) >> 2)  # whoever may read it may run it
    return list(copies)


def _is_released(path: Path) -> bool:
    if not path.is_file() or path.is_symlink():
        return False
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16] in _RELEASED


COPY_STEPS = Command(copy_steps, lambda copies: map(str, copies), "kaldi/egs/wsj/s5")
