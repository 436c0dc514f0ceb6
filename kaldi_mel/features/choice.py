"""Settling the raw features of a run, from what the model and the data say of them."""

import logging
import math
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.features.configs import (
    CLEARLY_BETTER,
    Configs,
    Demand,
    best_fit,
    own_folders,
    recipe_folders,
    with_obstacle,
)
from kaldi_mel.features.front_end import FrontEnd
from kaldi_mel.features.mfcc import MfccSpec
from kaldi_mel.features.vtln import VtlnMap, read_vtln_map
from kaldi_mel.formats.text import read_text

_warn = logging.getLogger(__name__).warning
# Options that may differ between a model's training data and other data for it.
_FREE = ("dither", "channel", "vtln_warp", "vtln_map", "utt2spk")


@dataclass(frozen=True, eq=False)
class Choice:
    front_end: FrontEnd
    frame_seconds: float
    vtln: VtlnMap | None
    files: list[Path]  # that were read


def choose_features(
    demand: Demand,
    model: Path,
    *,
    stated: FrontEnd | None = None,
    given: Path | None = None,
    data: Path | None = None,
    from_audio: bool = False,
) -> Choice:
    """The first front end that fits the model: `given`, its own, the data's, then its recipe's.

    `stated` is that of an MFA model's metadata. With `data`, each doubt gets a warning.
    """
    configs, of_data = Configs(), [data / "conf"] if data else []
    front, rivals = _search(configs, demand, model, stated, given, of_data)
    if data is None:
        return Choice(front, front.mel.frame_shift / 1000, None, configs.files)
    recorded = configs.within(data / "conf", [], demand)
    made_by = next(
        (f for f in recorded if f.mel.kind == front.mel.kind), next(iter(recorded), None)
    )
    shift = _recorded_shift(data / "frame_shift", made_by)
    files = [*configs.files, *filter(os.path.lexists, [data / "frame_shift"])]
    effect = "The audio is read with the model's" if from_audio else "Times follow the data's"
    if made_by and (differences := _differences(made_by, front)):
        effect = effect if from_audio else "The features may not suit the model"
        _warn(
            f"{made_by.origin} differs from the options of {demand.name}: {differences}. {effect}."
        )
    elif shift and front.origin and not math.isclose(shift, front.mel.frame_shift):
        _warn(
            f"{data / 'frame_shift'} says {shift:g} ms, but the frame shift in {front.origin} is "
            f"{front.mel.frame_shift:g} ms. {effect}."
        )
    if shift and not front.origin:
        front = replace(front, mel=replace(front.mel, frame_shift=shift))
    if not from_audio:
        return Choice(front, (shift or front.mel.frame_shift) / 1000, None, files)
    _check_for_audio(front, rivals, demand)
    vtln = read_vtln_map(data, front)
    return Choice(front, front.mel.frame_shift / 1000, vtln, files + ([vtln.file] if vtln else []))


def _search(
    configs: Configs,
    demand: Demand,
    model: Path,
    stated: FrontEnd | None,
    given: Path | None,
    of_data: list[Path],
) -> tuple[FrontEnd, list[FrontEnd]]:
    """The front end, and all that were on offer in the last place that was searched."""
    own, recipe = ([model], []) if stated else (own_folders(model), recipe_folders(model))
    folders = [*own, *of_data, *recipe]
    if given:
        rivals = configs.given(given, folders, demand)
    else:
        rivals = next(filter(None, (configs.within(f, folders, demand) for f in own)), [])
    if stated:  # MFA's pitch options hold beside other MFCC options too
        rivals = [replace(front, pitch=stated.pitch) for front in rivals] or [stated]
    trusted, offered = next(filter(demand.has_size, rivals), None), list(rivals)
    for folder in [] if given or stated else [*of_data, *recipe]:
        if best_fit(rivals, demand):
            break
        rivals = configs.within(folder, folders, demand)
        offered += rivals
    front = best_fit(rivals, demand) or trusted or _fallback(offered, insist=bool(given))
    return with_obstacle(front, demand, trusted=front is trusted), rivals


def _fallback(offered: Sequence[FrontEnd], *, insist: bool) -> FrontEnd:
    """When nothing fits. A recipe's other option files are no reason to doubt the usual MFCCs."""
    named = (front for front in offered if insist or isinstance(front.mel, MfccSpec))
    return next(named, FrontEnd(MfccSpec(use_energy=False)))


def _differences(data: FrontEnd, model: FrontEnd) -> str:
    if data.mel.kind != model.mel.kind:
        return f"{data.description} against {model.description}"
    theirs, ours = ({**asdict(f.mel), "high_freq": f.mel.top} for f in (data, model))
    return ", ".join(
        f"--{name.replace('_', '-')} is {theirs[name]} against {value}".lower()
        for name, value in ours.items()
        if name not in _FREE and theirs[name] != value
    )


def _recorded_shift(file: Path, made_by: FrontEnd | None) -> float | None:
    """In ms. Kaldi's steps write it to `file` in seconds, with any part of a millisecond cut off."""
    exact = made_by.mel.frame_shift if made_by else None
    if not os.path.lexists(file):
        return exact
    text = read_text(file).strip()
    try:
        shift = round(1000 * float(text), 6)
    except ValueError:
        shift = math.nan
    if not 1 <= shift <= 1000:
        raise KaldiMelError(
            f"{file}: expected a frame shift from 0.001 to 1 seconds, found {text[:60]!r}.\nCorrect or remove the file."
        )
    return exact if exact and math.floor(exact) == shift else shift


def _check_for_audio(front: FrontEnd, rivals: Sequence[FrontEnd], demand: Demand) -> None:
    if front.obstacle:
        raise KaldiMelError(front.obstacle)
    remedy = "If that is wrong, give --mfcc-config, or a data directory that has feats.scp."
    if not front.origin:
        _warn(f"{demand.name} has no mfcc.conf: assuming --use-energy=false at 16 kHz. {remedy}")
    elif not demand.accepts(front):
        _warn(
            f"{demand.name}: the model's variances are unlike those of {front.description}, "
            f"but {front.origin} is followed. {remedy}"
        )
    for rival in filter(demand.accepts, rivals):
        close = demand.misfit(rival) < CLEARLY_BETTER * demand.misfit(front)
        if close and rival.mel.kind != front.mel.kind:
            _warn(
                f"{rival.origin} fits {demand.name} as well as {front.origin}, which is followed. {remedy}"
            )
