"""The errors of paired TextGrids, by tier, speaker and phone."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from kaldi_mel.boundaries.errors import FIGURES, phone_errors, summary, word_errors
from kaldi_mel.boundaries.matching import PAUSE, PhoneMap, Tier, with_pauses
from kaldi_mel.comparison.pairing import same_speakers
from kaldi_mel.console import counted, log, progress
from kaldi_mel.corpus.speakers import as_key
from kaldi_mel.corpus.tiers import aligned_tiers
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.textgrid import read_textgrid

COLUMNS = ("tier", "group", "name", *FIGURES)
_TIERS, _GROUPS = ("phones", "words"), ("all", "speaker", "phone")
_PAUSE_NAME = "(pause)"


@dataclass(eq=False)
class Errors:
    """Signed errors in seconds, by tier, group and name."""

    phone_map: PhoneMap
    found: dict[tuple[str, str, str], list[float]] = field(
        default_factory=lambda: defaultdict(list)
    )
    possible: int = 0  # phone boundaries in the references

    def add(self, tier: str, speaker: str, reference: Tier, other: Tier) -> None:
        if tier == "words":
            errors = list(word_errors(with_pauses(reference), with_pauses(other)))
        else:
            reference, errors = with_pauses(reference, self.phone_map), []
            self.possible += max(len(reference) - 1, 0)
            for error, *phones in phone_errors(reference, with_pauses(other, self.phone_map)):
                errors.append(error)
                for phone in phones:
                    self.found[tier, "phone", _PAUSE_NAME if phone == PAUSE else phone].append(
                        error
                    )
        self.found[tier, "all", ""] += errors
        self.found[tier, "speaker", speaker] += errors

    def rows(self) -> list[dict[str, str | float]]:
        keys = sorted(self.found, key=lambda key: (_GROUPS.index(key[1]), key))
        return [
            {**dict(zip(COLUMNS, key, strict=False)), **summary(self.found[key])}
            for key in keys
            if self.found[key]
        ]


def paired_tiers(
    pairs: Mapping[Path, Path], speakers: Mapping[str, str]
) -> Iterator[tuple[str, str, Tier, Tier]]:
    """Each kind of tier with its speaker, from both files. A copy of a reference counts once."""
    seen, unused = set(), []
    for path in progress(list(pairs), "comparing TextGrids"):
        grids = [read_textgrid(file, blanks=True) for file in (path, pairs[path])]
        stem, used = as_key(path.stem), False
        for tier in _TIERS:
            reference, other = (aligned_tiers(grid, tier) for grid in grids)
            for first, second in same_speakers(reference, other, path.parent.name):
                used, key = True, hash((stem, tier, *reference[first], None, *other[second]))
                if key not in seen:
                    seen.add(key)
                    speaker = first or second or speakers.get(stem) or pairs[path].parent.name
                    yield tier, speaker, reference[first], other[second]
        if not used:
            unused.append(path)
    wanted = "a tier called `phones` or `words` of the same speaker in both files"
    if len(unused) == len(pairs):
        raise KaldiMelError(
            f"{unused[0]}, {pairs[unused[0]]}: expected {wanted}, found none.\nRename the tiers."
        )
    if unused:
        count = counted(len(unused), "reference")
        log.warning("%s, such as %s, lacked %s", count, unused[0], wanted)


def check_matches(errors: Errors, reference_dir: Path) -> None:
    remedy = "If the phone sets differ, give a map between them as --phone-map."
    if not any(errors.found.values()):
        raise KaldiMelError(
            f"{reference_dir}: expected phones or words that the aligner has too, found none.\n{remedy}"
        )
    if (matched := len(errors.found["phones", "all", ""])) < errors.possible / 2:
        log.warning(
            "only %d of the references' %d phone boundaries lie between phones that match. %s",
            matched,
            errors.possible,
            remedy,
        )
