"""Finding a Kaldi model's feature options among the option files around it."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.features.front_end import FrontEnd
from kaldi_mel.features.mfcc import FbankSpec, MelSpec, MfccSpec, PlpSpec, mel_spec
from kaldi_mel.features.pitch import PitchSpec, pitch_spec
from kaldi_mel.features.spread import LARGEST_MISFIT
from kaldi_mel.formats.files import open_file
from kaldi_mel.formats.text import parse_options, read_text

_KINDS: dict[str, type[MelSpec]] = {cls.kind: cls for cls in (MfccSpec, FbankSpec, PlpSpec)}
_PITCH_FILES = (("pitch.conf", "pitch_process.conf"), ("online_pitch.conf",))
CONFIG_FILES = (*(f"{kind}.conf" for kind in _KINDS), *_PITCH_FILES[0])  # those that we write
CLEARLY_BETTER = 2  # times less misfit; models of the same features differ by about this much
_RECIPE_DEPTH = 3  # folders above the model
_TRAINING_LOGS = ("acc.1.1.log", "acc_tree.1.log", "align.1.log", "align_pass1.1.log")
_TRAINING_DATA = re.compile(rb"scp:([^\s:]+)/split\w+/\d+/feats\.scp")
_NEEDS_FEATURES = "Make the features with Kaldi, and give a data directory that has feats.scp"


@dataclass(frozen=True)
class Demand:
    """What a model shows of its raw features."""

    name: str  # of the model, for messages
    dim: int
    truncates: bool  # whether it drops the dimensions beyond `dim`
    misfit: Callable[[FrontEnd], float]  # see `spread.misfit`

    def has_size(self, front: FrontEnd) -> bool:
        return front.dim == self.dim or (self.truncates and front.dim > self.dim)

    def accepts(self, front: FrontEnd) -> bool:
        return self.has_size(front) and self.misfit(front) <= LARGEST_MISFIT


class Configs:
    """Reads option files, and remembers which."""

    def __init__(self) -> None:
        self.files: list[Path] = []

    def _options(self, file: Path) -> list[tuple[str, str]]:
        self.files.append(file)
        return parse_options(read_text(file), str(file))

    def given(self, file: Path, folders: Sequence[Path], demand: Demand) -> list[FrontEnd]:
        """What a file of any name may state. It holds MFCC options unless its name says others."""
        kind = next((kind for kind in _KINDS if kind in file.name.lower()), "mfcc")
        return list(self._variants(file, kind, [file.parent, *folders], demand))

    def within(self, folder: Path, others: Sequence[Path], demand: Demand) -> list[FrontEnd]:
        """What the files in `folder` may state. Pitch options may also come from `others`."""
        found: list[FrontEnd] = []
        for kind in _KINDS:
            if (file := folder / f"{kind}.conf").is_file():
                try:
                    found += self._variants(file, kind, [folder, *others], demand)
                except KaldiMelError:
                    if not any(map(demand.accepts, found)):  # else it is another model's file
                        raise
        return found

    def _variants(
        self, file: Path, kind: str, folders: Sequence[Path], demand: Demand
    ) -> Iterator[FrontEnd]:
        front = FrontEnd(mel_spec(_KINDS[kind], self._options(file), str(file)), origin=str(file))
        yield front
        if 0 < demand.dim - front.dim <= 4:
            yield from (replace(front, pitch=pitch) for pitch in self._pitches(folders))

    def _pitches(self, folders: Sequence[Path]) -> Iterator[PitchSpec]:
        for folder in folders:
            for names in _PITCH_FILES:
                files = [folder / name for name in names if (folder / name).is_file()]
                while files and files[0].name == names[0]:  # with its processing, then without
                    options = [pair for file in files for pair in self._options(file)]
                    yield pitch_spec(options, " and ".join(map(str, files)))
                    files.pop()


def own_folders(model: Path) -> list[Path]:
    """Where a model's own options may be: beside it, or with the data that its logs name."""
    folders = [model, model / "conf"]
    log = next((log for name in _TRAINING_LOGS if (log := model / "log" / name).is_file()), None)
    if log is not None:
        with open_file(log) as file:
            named = _TRAINING_DATA.search(file.read(1 << 14))
        if named:
            folders += [root / os.fsdecode(named[1]) / "conf" for root in _above(model)]
    return folders


def recipe_folders(model: Path) -> list[Path]:
    return [root / "conf" for root in _above(model)]


def _above(model: Path) -> Sequence[Path]:
    return Path(os.path.abspath(model)).parents[:_RECIPE_DEPTH]


def best_fit(fronts: Sequence[FrontEnd], demand: Demand) -> FrontEnd | None:
    """MFCCs are the usual features, so others must fit clearly better."""

    def cost(front: FrontEnd) -> float:
        return demand.misfit(front) * (1 if isinstance(front.mel, MfccSpec) else CLEARLY_BETTER)

    return min(filter(demand.accepts, fronts), key=cost, default=None)


def with_obstacle(front: FrontEnd, demand: Demand, *, trusted: bool) -> FrontEnd:
    """Records why audio cannot be turned into the model's features, if it cannot.

    A `trusted` front end was stated for this very model, so it counts whatever the variances say.
    """
    origin = front.origin or "Kaldi's default"
    if isinstance(front.mel, PlpSpec):
        reason = (
            f"{demand.name}: expected feats.scp, found only audio. The model takes PLPs ({origin}), "
            f"which are not computed from audio.\n{_NEEDS_FEATURES} (steps/make_plp.sh)."
        )
    elif not demand.has_size(front):
        pitch = " The others may be pitch, which needs pitch.conf."
        reason = (
            f"{demand.name}: expected features of dimension {demand.dim}, found that {origin} gives "
            f"{front.description}.{pitch * (not front.pitch and 0 < demand.dim - front.dim <= 4)}\n"
            f"{_NEEDS_FEATURES}. Or put the model's mfcc.conf or fbank.conf beside it."
        )
    elif not trusted and not demand.accepts(front):
        reason = (
            f"{demand.name}: expected a model of {front.description} ({origin}), found variances "
            f"that are {demand.misfit(front):.0f} times off. It takes other features, such as PLPs.\n"
            f"{_NEEDS_FEATURES}. Or give the model's own options with --mfcc-config."
        )
    else:
        return front
    return replace(front, obstacle=reason)
