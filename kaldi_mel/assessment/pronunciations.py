"""The phones expected and said, as rows and as tiers, and the table of their changes."""

import shutil
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kaldi_mel.assess.said.changes import Tally, counted_changes
from kaldi_mel.assess.said.inventory import Inventory
from kaldi_mel.assess.said.judged import JudgedUtterance
from kaldi_mel.corpus.speakers import Utterance
from kaldi_mel.formats.files import writing
from kaldi_mel.formats.textgrid import Interval
from kaldi_mel.formats.tsv import tsv_lines, write_tsv
from kaldi_mel.model.arrays import Floats

PRONUNCIATIONS_FILE, CHANGES_FILE = "pronunciations.tsv", "changes.tsv"
_COLUMNS = ("utterance", "speaker", "recording", "position", "word", "expected",
            "said", "score", "start", "end", "guessed")  # fmt: skip
_CHANGE_COLUMNS = ("kind", "name", "expected", "said", "context", "count", "total", "share",
                   "low", "high")  # fmt: skip
NO_PHONE = "-"


@dataclass(frozen=True)
class PhoneSaid:
    """Times are seconds from the start of the utterance."""

    position: int  # of its word in the transcript
    expected: str
    said: str
    score: float | None  # None for a phone that was added
    start: float
    end: float


def phones_said(
    inventory: Inventory, utterance: JudgedUtterance, scores: Floats, times: Floats
) -> list[PhoneSaid]:
    """In order of time. `scores` has shape (phones,), and `times` has each frame's start."""
    phones, names, found = utterance.phones, inventory.names, list[PhoneSaid]()
    spans = times[phones.said].tolist()
    taken = 0
    for at, (phone, outcome) in enumerate(zip(phones.phone, phones.outcome, strict=True)):
        word, score, said = int(phones.word[at]), float(scores[at]), inventory.said(phone, outcome)
        if not said:  # a point where the phones of its word, or else its neighbours, meet
            earliest = found[-1].end if found else 0.0
            latest = spans[taken][0] if taken < len(spans) else np.inf
            follows = found and found[-1].position == word
            time = earliest if follows else min(max(times[phones.aligned[at, 1]], earliest), latest)
            found.append(PhoneSaid(word, names[phone], NO_PHONE, score, time, time))
        for part, own in enumerate(said):
            is_added = len(said) == 2 and part == (outcome < inventory.preceded.start)
            expected, rating = (NO_PHONE, None) if is_added else (names[phone], score)
            found.append(PhoneSaid(word, expected, names[own], rating, *spans[taken]))
            taken += 1
    return found


def pronunciation_rows(
    speaker: str, utterance: Utterance, judged: JudgedUtterance, said: Sequence[PhoneSaid]
) -> Iterator[tuple[object, ...]]:
    """Of `_COLUMNS`, with the times of the whole recording."""
    offset = utterance.span[0] if utterance.span else 0.0
    for one in said:
        yield (
            *(utterance.key, speaker, utterance.recording),
            *(one.position, judged.words[one.position], one.expected, one.said, one.score),
            *(offset + one.start, offset + one.end, int(judged.guessed[one.position])),
        )


def pronunciation_tiers(
    inventory: Inventory, judged: JudgedUtterance, said: Sequence[PhoneSaid], times: Floats
) -> dict[str, list[Interval]]:
    """The words and the expected phones keep the times of the forced alignment."""
    phones, words, expected = judged.phones, dict[int, Interval](), []
    for phone, word, (start, end) in zip(
        phones.phone.tolist(), phones.word.tolist(), times[phones.aligned].tolist(), strict=True
    ):
        expected.append((start, end, inventory.names[phone]))
        words[word] = (words.get(word, expected[-1])[0], end, judged.words[word])
    heard = [(one.start, one.end, one.said) for one in said if one.said != NO_PHONE]
    return {"words": list(words.values()), "expected": expected, "said": heard}


def write_pronunciations(folder: Path, parts: Sequence[Path]) -> None:
    """Joins the jobs' rows."""
    with writing(folder / PRONUNCIATIONS_FILE) as whole:
        whole.write(tsv_lines([_COLUMNS]).encode())
        for part in parts:
            with part.open("rb") as rows:
                shutil.copyfileobj(rows, whole)


def write_changes(folder: Path, speakers: Sequence[tuple[str, str, Tally]]) -> None:
    """From each speaker's name, accent and tally. The accents come first."""
    accents = defaultdict(list)
    for _, accent, own in speakers:
        accents[accent].append(own)
    owners = [("accent", name, tallies) for name, tallies in sorted(accents.items())]
    owners += [("speaker", name, [own]) for name, _, own in speakers]
    rows = (
        vars(change)
        | {
            "kind": kind,
            "name": name,
            "said": " ".join(change.said) or NO_PHONE,
            "context": "any" if change.context is None else change.context.label,
            "share": change.count / change.total,
        }
        for kind, name, tallies in owners
        for change in counted_changes(tallies)
    )
    write_tsv(folder / CHANGES_FILE, _CHANGE_COLUMNS, rows)
