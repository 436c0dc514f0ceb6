"""The user's corrections, put into the TextGrids and tables of a new run."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, groupby
from pathlib import Path
from typing import TypeVar

from kaldi_mel.alignment.corrected_grids import KEPT_FILE, Share
from kaldi_mel.boundaries.corrections import Labelled, Span, Stretch, lies_in, middle, spliced
from kaldi_mel.boundaries.matching import is_pause
from kaldi_mel.boundaries.stamps import stamped
from kaldi_mel.formats.files import write_file
from kaldi_mel.formats.textgrid import Interval, Tier
from kaldi_mel.formats.tsv import tsv_lines, tsv_rows

T = TypeVar("T")
Row = dict[str, str]
Tiers = Mapping[str, Sequence[Interval]]


@dataclass(frozen=True, eq=False)
class KeptShare:
    """What the user corrected of one speaker in one recording."""

    stretches: list[Stretch]  # in order, and apart
    settled: list[Span]  # the parts of those that were changed or checked
    placed: frozenset[float]
    seconds: float  # of the user's TextGrid


@dataclass(frozen=True, eq=False)
class Kept:
    shares: dict[Share, KeptShare] = field(default_factory=dict)
    # By recording, the user's own tiers, each with whether it outranks one from the corpus.
    others: dict[str, list[tuple[Tier, bool]]] = field(default_factory=dict)
    stamps: bool = True  # whether our boundaries get check digits

    @property
    def seconds(self) -> float:
        return sum(end - start for own in self.shares.values() for start, end in own.settled)

    @property
    def recordings(self) -> set[str]:
        return {*self.others, *(recording for recording, _ in self.shares)}

    def settles(self, share: Share, span: Span) -> bool:
        """Whether the user has changed or checked a place."""
        return share in self.shares and lies_in(middle(span), self.shares[share].settled)

    def tiers(self, share: Share, tiers: Tiers, seconds: float) -> Tiers:
        """A speaker's tiers, in the time of a recording of `seconds`, as they are written."""
        tiers = dict(tiers)
        if own := self.shares.get(share):
            new = spliced(Labelled(tiers.get("words", []), tiers.get("phones", [])), own.stretches)
            for kind, tier in (("word", new.words), ("phone", new.phones)):
                tiers[f"{kind}s"] = tier
                if old := tiers.get(f"{kind} confidence"):
                    tiers[f"{kind} confidence"] = [
                        (*one[:2], "1.00" if lies_in(middle(one), own.settled) else _at(one, old))
                        for one in tier
                    ]
        return stamped(tiers, seconds, own.placed if own else ()) if self.stamps else tiers

    def with_others(self, recording: str, tiers: Sequence[Tier]) -> list[Tier]:
        """The tiers of a recording's file, and then those that the user added to it."""
        found = list(tiers)
        places = {tier.name: index for index, tier in enumerate(tiers)}
        for tier, outranks in self.others.get(recording, ()):
            if (place := places.pop(tier.name, None)) is None:
                found.append(tier)
            elif outranks:
                found[place] = tier
        return found

    def rewrite_tables(self, folder: Path) -> None:
        """Brings the staged tables of words and phones into line."""
        if not self.shares:
            return
        files = [folder / "words.tsv", folder / "phones.tsv"]
        old = [self._own_rows(file) for file in files]
        new: list[dict[Share, list[Row]]] = [{}, {}]
        for share, own in self.shares.items():
            new[0][share], new[1][share] = _rows(share, own, old[0][share], old[1][share])
        for file, rows in zip(files, new, strict=True):
            _rewrite(file, _replaced(tsv_rows(file), rows))
        spans = [(*share, *span) for share, own in self.shares.items() for span in own.settled]
        write_file(
            folder / KEPT_FILE, tsv_lines([("recording", "speaker", "start", "end"), *spans])
        )

    def _own_rows(self, file: Path) -> dict[Share, list[Row]]:
        found: dict[Share, list[Row]] = {share: [] for share in self.shares}
        for share, rows in groupby(tsv_rows(file), _share_of):
            found.get(share, []).extend(rows)
        return {share: sorted(rows, key=_span) for share, rows in found.items()}


def _share_of(row: Row) -> Share:
    return row["recording"], row["speaker"]


def _span(row: Row) -> Span:
    return float(row["start"]), float(row["end"])


def _at(interval: Interval, tier: Sequence[tuple[float, float, T]]) -> T:
    """What a tier has at the middle of an interval, or else next to it."""
    time = middle(interval)
    at = bisect_left(tier, time, key=lambda one: one[1])
    return min(tier[max(at - 1, 0) : at + 1], key=lambda one: max(one[0] - time, time - one[1]))[2]


def _rows(
    share: Share, own: KeptShare, words: Sequence[Row], phones: Sequence[Row]
) -> Iterator[list[Row]]:
    """The new rows of the words, and then of the phones. Each is made from the old one nearby."""
    old = {"word": words, "phone": phones}
    ours = ([(*_span(row), row[kind]) for row in rows] for kind, rows in old.items())
    new = spliced(Labelled(*ours), own.stretches)
    for kind, tier in (("word", new.words), ("phone", new.phones)):
        nearby = [(*_span(row), row) for row in old[kind]]
        nearby = nearby or [(0, 0, {"recording": share[0], "speaker": share[1], "confidence": "1"})]
        labels, rows = {row[kind] for row in old[kind]}, []
        for one in tier:
            if one[2] in labels or not is_pause(one[2]):
                row = _at(one, nearby) | {kind: one[2]}
                row |= {"start": f"{one[0]:.3f}", "end": f"{one[1]:.3f}"}
                if kind == "phone":
                    row["word"] = _word_around(middle(one), new.words)
                if lies_in(middle(one), own.settled):
                    row["confidence"] = "1.000"
                rows.append(row)
        yield rows


def _word_around(time: float, words: Sequence[Interval]) -> str:
    at = bisect_left(words, time, key=lambda word: word[1])
    return words[at][2] if at < len(words) and words[at][0] <= time else ""


def _replaced(rows: Iterator[Row], new: dict[Share, list[Row]]) -> Iterator[Row]:
    """Each share's `new` rows stand where its first old one did."""
    waiting = dict(new)
    for share, old in groupby(rows, _share_of):
        yield from waiting.pop(share, ()) if share in new else old
    yield from chain(*waiting.values())


def _rewrite(file: Path, rows: Iterator[Row]) -> None:
    with file.open(encoding="utf-8") as stream:
        columns = stream.readline().split()
    write_file(file, tsv_lines(chain([columns], (map(row.get, columns) for row in rows))))
