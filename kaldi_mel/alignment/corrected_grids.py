"""Reading the TextGrids that `--corrected` names."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from kaldi_mel.alignment.layout import Layout
from kaldi_mel.boundaries.corrections import Labelled, Span, is_untouched
from kaldi_mel.boundaries.matching import is_pause
from kaldi_mel.console import counted, log
from kaldi_mel.corpus.grid_folders import find_textgrids
from kaldi_mel.corpus.speakers import Data, as_key
from kaldi_mel.corpus.tiers import aligned_tiers
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.textgrid import Interval, Tier, read_tiers
from kaldi_mel.formats.tsv import tsv_rows
from kaldi_mel.store.manifest import made_by

CHECKED = "checked"  # the tier on which the user marks what they have checked
KEPT_FILE = "kept.tsv"
_CHECKED = re.compile(rf"(?:(.*?)[-_:\s]+)??{CHECKED}", re.IGNORECASE)
_CONFIDENCES = ("word confidence", "phone confidence")

Share = tuple[str, str]  # a recording, and one of its speakers


@dataclass(frozen=True, eq=False)
class Corrected:
    """One speaker's tiers in one of the user's TextGrids."""

    path: Path
    share: Share
    tiers: Labelled
    span: Span  # that the tiers cover
    checked: list[Span]


@dataclass(frozen=True, eq=False)
class CorrectedGrids:
    corrected: list[Corrected]  # without those that their check digits show to be untouched
    others: dict[Path, tuple[str, list[Tier]]]  # each file's recording, and the user's own tiers
    earlier: dict[Share, list[Labelled]]  # alignments that the files may have been made from


def read_corrected(folder: Path, data: Data, ali_dir: Path) -> CorrectedGrids:
    layout, paths = Layout(data), find_textgrids(folder)
    found, others, strays = list[Corrected](), {}, []
    for path in paths:
        if (recording := layout.find(folder.resolve() / path.relative_to(folder))) is None:
            strays.append(path)
            continue
        tiers = read_tiers(path)
        others[path] = recording, [tier for tier in tiers if not _is_aligned(tier)]
        shares = _speakers_tiers(path, tiers, recording, list(layout.speakers[recording]))
        found += (one for one in shares if one.checked or not is_untouched(one.tiers, one.span))
    if not others:
        raise KaldiMelError(
            f"{folder}: expected TextGrids with the names of recordings in {data.path}, such as "
            f"{next(iter(layout.main.values())).name}, found only others, such as {paths[0].name}.\n"
            "Name each after its recording. For another corpus's conventions, give --conventions."
        )
    warn_of(strays, "leaves out", f"no recording of {data.path} has the name")
    earlier = defaultdict(list)
    for place in dict.fromkeys([ali_dir.resolve(), folder.resolve(), *folder.resolve().parents]):
        for share, labelled in _aligned_in(place, {one.share for one in found}):
            earlier[share].append(labelled)
    return CorrectedGrids(found, others, earlier)


def warn_of(paths: Collection[Path], verb: str, reason: str) -> None:
    if paths:
        count = counted(len(set(paths)), "TextGrid")
        log.warning("--corrected %s %s, such as %s: %s", verb, count, min(paths), reason)


def _is_aligned(tier: Tier) -> bool:
    """Whether it is of a kind that `align` writes."""
    name = tier.name.strip()
    named = any(aligned_tiers({name: []}, kind) for kind in ("words", "phones"))
    return not tier.points and (named or name.endswith(_CONFIDENCES))


def _speakers_tiers(
    path: Path, tiers: Sequence[Tier], recording: str, speakers: Sequence[str]
) -> Iterator[Corrected]:
    named = {t.name.strip(): t.intervals for t in reversed(tiers) if not t.points and t.intervals}
    words, phones = (aligned_tiers(named, kind) for kind in ("words", "phones"))
    if not phones:
        raise KaldiMelError(
            f"{path}: expected a tier called `phones` or `<speaker> - phones`, found none.\n"
            "Rename the tier in Praat, or move the file away."
        )
    by_key, folder = {as_key(speaker): speaker for speaker in speakers}, as_key(path.parent.name)
    alone = len(phones) == len(speakers) == 1
    if "" not in phones and "phones" in named and folder in by_key:  # the folder's speaker again
        words[""], phones[""] = list(named.get("words", [])), list(named["phones"])
    for name, tier in phones.items():
        if speaker := speakers[0] if alone else by_key.get(name or folder):
            own = words.get(name) or (next(iter(words.values()), []) if alone else [])
            span = min(one[0] for one in tier), max(one[1] for one in tier)
            labelled = Labelled(_labels(own), _labels(tier))
            checked = list(_checked(tiers, None if alone else as_key(speaker)))
            yield Corrected(path, (recording, speaker), labelled, span, checked)
        elif not all(is_pause(label.strip()) for _, _, label in tier):
            raise KaldiMelError(
                f"{path}: expected the phones of {' or '.join(speakers)}, found those of "
                f"{name or 'no named speaker'}.\nCall the tier `<speaker> - phones`."
            )


def _labels(tier: Sequence[Interval]) -> list[Interval]:
    return sorted(one for one in tier if one[2].strip() and one[0] < one[1])


def _checked(tiers: Sequence[Tier], speaker: str | None) -> Iterator[Span]:
    """A tier that names no speaker marks the speech of all."""
    for tier in tiers:
        match = _CHECKED.fullmatch(tier.name.strip())
        if match and (not match[1] or speaker in (None, as_key(match[1]))):
            yield from (one[:2] for one in _labels(tier.intervals))


def _aligned_in(folder: Path, shares: Collection[Share]) -> Iterator[tuple[Share, Labelled]]:
    """From the tables of an earlier `align`, but for recordings in which it kept corrections."""
    files = [folder / "words.tsv", folder / "phones.tsv"]
    if not (shares and all(file.is_file() for file in files) and made_by(folder) == "align"):
        return
    rows = tsv_rows(folder / KEPT_FILE) if (folder / KEPT_FILE).is_file() else ()
    wanted = set(shares) - {(row.get("recording"), row.get("speaker")) for row in rows}
    words, phones = (_intervals(file, file.stem[:-1], wanted) for file in files)
    yield from ((share, Labelled(sorted(words[share]), sorted(phones[share]))) for share in phones)


def _intervals(file: Path, column: str, shares: Collection[object]) -> dict[Share, list[Interval]]:
    found = defaultdict(list)
    try:
        for row in tsv_rows(file):
            if (share := (row["recording"], row["speaker"])) in shares:
                found[share].append((float(row["start"]), float(row["end"]), row[column]))
    except (KeyError, ValueError):
        raise KaldiMelError(
            f"{file}: expected the table that `align` wrote, to compare your TextGrids with, found a damaged one.\n"
            "Move it away."
        ) from None
    return found
