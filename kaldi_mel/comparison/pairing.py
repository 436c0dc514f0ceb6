"""Which tiers of two folders of TextGrids describe the same speech."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from kaldi_mel.corpus.speakers import as_key
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.files import read_bytes
from kaldi_mel.formats.textgrid import Interval

Tiers = Mapping[str, list[Interval]]  # by speaker; a tier that names none has ""


def counterparts(
    references: Sequence[Path], root: Path, others: Sequence[Path], other_root: Path
) -> dict[Path, Path]:
    """For each reference that has one, the other file of its name whose folders agree best."""
    by_name = defaultdict(list)
    for other in others:
        by_name[as_key(other.stem)].append(other)
    found = {}
    for reference in references:
        named = by_name.get(as_key(reference.stem), [])
        own = (root.resolve().name, *reference.relative_to(root).parent.parts)
        fits = {o: _fit(own, o.relative_to(other_root).parent.parts) for o in named}
        best = [other for other in named if fits[other] == max(fits.values())]
        if len(best) > 1 and len(set(map(read_bytes, best))) > 1:
            raise KaldiMelError(
                f"{reference}: expected one TextGrid of this name, found {best[0]} and {best[1]}.\n"
                "Put the reference in a folder with the name of the right one's."
            )
        if best:
            found[reference] = best[0]
    return found


def _fit(folders: Sequence[str], others: Sequence[str]) -> tuple[int, int]:
    """The most innermost folders in common are best, and then the fewest others."""
    pairs = zip(reversed(folders), reversed(others), strict=False)
    same = [as_key(first) == as_key(second) for first, second in pairs]
    return [*same, False].index(False), -len(others)


def same_speakers(reference: Tiers, other: Tiers, folder: str) -> Iterator[tuple[str, str]]:
    """The keys of one speaker's tiers in two files. `folder` holds the reference."""
    if len(reference) == len(other) == 1 and "" in (*reference, *other):
        yield next(iter(reference)), next(iter(other))
        return
    for speaker in reference:
        if (name := speaker or as_key(folder)) in other:
            yield speaker, name
