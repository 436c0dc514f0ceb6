"""Kaldi's tables of VTLN warp factors."""

import math
import os
from dataclasses import dataclass
from pathlib import Path

from kaldi_mel.errors import Fault, KaldiMelError, UnusableUtteranceError
from kaldi_mel.features.front_end import FrontEnd
from kaldi_mel.formats.text import nfc, read_table

_RANGE = (0.5, 2.0)  # Kaldi's own factors lie from 0.85 to 1.25


@dataclass(frozen=True, eq=False)
class VtlnMap:
    file: Path
    by_speaker: bool
    factors: dict[str, float]

    def factor(self, speaker: str, utterance: str) -> float:
        key = nfc(speaker if self.by_speaker else utterance)
        if key not in self.factors:  # Kaldi makes no features for it either
            raise UnusableUtteranceError(f"missing from {self.file.name}", Fault.MISSING_KEY)
        return self.factors[key]


def read_vtln_map(data: Path, front: FrontEnd) -> VtlnMap | None:
    """The data's `spk2warp` or `utt2warp`, or else the table that `--vtln-map` names."""
    for name in ("spk2warp", "utt2warp"):
        if os.path.lexists(data / name):
            return _read(data / name, by_speaker=name == "spk2warp")
    if not front.mel.vtln_map:
        return None
    named = front.mel.vtln_map.partition(":")[2]
    for root in (Path(), *Path(os.path.abspath(front.origin)).parents):
        if front.mel.vtln_map.startswith("ark") and os.path.isfile(root / named):
            return _read(root / named, by_speaker=bool(front.mel.utt2spk))
    raise KaldiMelError(
        f"{front.origin}: --vtln-map: expected ark: and a file that exists, found {front.mel.vtln_map}.\n"
        f"Put the warp factors in {data / 'spk2warp'}."
    )


def _read(file: Path, *, by_speaker: bool) -> VtlnMap:
    factors = {}
    for key, text in read_table(file).items():
        try:
            factors[key] = float(text)
        except ValueError:
            factors[key] = math.nan
        if not _RANGE[0] <= factors[key] <= _RANGE[1]:
            raise KaldiMelError(
                f"{file}: key {key}: expected a warp factor from {_RANGE[0]} to {_RANGE[1]}, "
                f"found {text[:60]!r}.\nCorrect the line."
            )
    return VtlnMap(file, by_speaker, factors)
