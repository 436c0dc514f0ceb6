"""TextGrids: one for each recording, in the recording's own time."""

import json
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from kaldi_mel.alignment.kept import Kept
from kaldi_mel.alignment.layout import Layout
from kaldi_mel.console import log
from kaldi_mel.corpus.data import Data, Utterance
from kaldi_mel.corpus.own_tiers import own_tiers
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.files import read_bytes, write_file
from kaldi_mel.formats.textgrid import Interval, Tier, beside, textgrid_text
from kaldi_mel.lexicon.spelling import fold

Tiers = Mapping[str, Sequence[Interval]]
_WORD_TIERS = ("words", "word confidence")
_DIGITS = 6  # of a time in seconds


@dataclass(frozen=True)
class _Part:
    """One speaker's share of a recording."""

    seconds: float  # of the whole recording
    tiers: Tiers


class TextGridWriter:
    """Writes a recording as soon as its last utterance arrives, so that memory stays flat.

    It is made from the whole of the data, and each job gets a copy. A recording's speakers may be
    in different jobs. Each leaves its share in the folder `parts`,
    and `join` writes the recording's file from those.
    """

    def __init__(
        self,
        data: Data,
        folder: Path,
        *,
        parts: Path,
        keep_tiers: bool = False,
        corrections: Kept | None = None,
    ) -> None:
        self._corrections = corrections or Kept(stamps=False)
        self.layout, self._folder, self._parts = Layout(data), folder, parts
        self._kept = data.files if keep_tiers else {}
        if keep_tiers and not any(map(own_tiers, self._kept.values())):
            log.warning(
                "--keep-tiers has no effect: %s holds no TextGrids or other transcripts with times",
                data.path,
            )
        self._numbers = {recording: number for number, recording in enumerate(self.layout.main)}
        self._awaited = Counter((s.name, u.recording) for s in data.speakers for u in s.utterances)
        self._held: dict[tuple[str, str], dict[Utterance, Tiers]] = defaultdict(dict)
        self._seconds: dict[tuple[str, str], float] = {}

    def add(
        self,
        speaker: str,
        utterance: Utterance,
        tiers: Tiers,
        seconds: Callable[[Utterance], float],
    ) -> None:
        """`tiers` count from the utterance's start, and `seconds` gives its recording's length."""
        share = (speaker, utterance.recording)
        if share not in self._seconds:
            self._seconds[share] = seconds(utterance)
        self._held[share][utterance] = _with_whole_words(tiers, utterance.text or "")
        if len(self._held[share]) == self._awaited[share]:
            self._write_share(*share)

    def flush(self) -> None:
        """Writes the recordings of which some utterances were skipped."""
        for share in list(self._held):
            self._write_share(*share)

    def join(self) -> None:
        """Writes the recordings of several speakers, once every job has ended."""
        for (recording, speaker), own in self._corrections.shares.items():
            written = (
                self._folder / self.layout.main[recording],
                self._part_file(speaker, recording),
            )
            if not any(file.exists() for file in written):  # the user aligned what we skipped
                self._held[speaker, recording], self._seconds[speaker, recording] = {}, own.seconds
        self.flush()
        for recording, names in self.layout.speakers.items():
            files = {s: self._part_file(s, recording) for s in names} if len(names) > 1 else {}
            parts = {s: _read_part(file) for s, file in files.items() if file.exists()}
            if not parts:
                continue
            kinds = dict.fromkeys(kind for part in parts.values() for kind in part.tiers)
            tiers = [
                Tier(f"{name} - {kind}", parts[s].tiers.get(kind, []) if s in parts else [])
                for s, name in names.items()
                for kind in kinds
            ]
            for speaker, path in self.layout.own[recording].items():
                # In a speaker's folder, this is also their own file, whose tiers have plain names.
                if path == self.layout.main[recording] and speaker in parts:
                    tiers += _listed(parts[speaker].tiers)
            self._write_main(recording, max(part.seconds for part in parts.values()), tiers)

    def _part_file(self, speaker: str, recording: str) -> Path:
        place = list(self.layout.speakers[recording]).index(speaker)
        return self._parts / f"{self._numbers[recording]}.{place}.json"

    def _write_share(self, speaker: str, recording: str) -> None:
        tiers = _in_recording_time(self._held.pop((speaker, recording)))
        seconds = self._seconds.pop((speaker, recording))
        tiers = self._corrections.tiers((recording, speaker), tiers, seconds)
        if len(self.layout.speakers[recording]) == 1:
            text = self._write_main(recording, seconds, _listed(tiers))
        else:
            write_file(self._part_file(speaker, recording), json.dumps([seconds, tiers]))
            text = textgrid_text(seconds, _listed(tiers))
        own = self.layout.own[recording].get(speaker)
        if own and own != self.layout.main[recording]:
            write_file(self._folder / own, text)

    def _write_main(self, recording: str, seconds: float, tiers: list[Tier]) -> str:
        if source := self._kept.get(recording):
            tiers = beside(own_tiers(source), tiers)
        tiers = self._corrections.with_others(recording, tiers)
        path, text = self._folder / self.layout.main[recording], textgrid_text(seconds, tiers)
        if recording in self.layout.alike and path.exists():
            raise KaldiMelError(
                f"{self.layout.main[recording]}: two recordings' names differ only in letter case, which "
                "the output's disk does not tell apart.\nRename one, or write to the corpus's disk."
            )
        write_file(path, text)
        return text


def _listed(tiers: Tiers) -> list[Tier]:
    return [Tier(name, intervals) for name, intervals in tiers.items()]


def _read_part(file: Path) -> _Part:
    seconds, tiers = json.loads(read_bytes(file))
    return _Part(seconds, {name: list(map(tuple, own)) for name, own in tiers.items()})


def _in_recording_time(timed: Mapping[Utterance, Tiers]) -> Tiers:
    """Where utterances overlap, the earlier one keeps its time."""
    tiers: dict[str, list[Interval]] = {}
    for utterance in sorted(timed, key=lambda u: u.span or (0, 0)):
        offset = utterance.span[0] if utterance.span else 0
        for name, intervals in timed[utterance].items():
            tier = tiers.setdefault(name, [])
            for start, end, label in intervals:
                low = max(round(offset + start, _DIGITS), tier[-1][1] if tier else 0)
                if low < (high := round(offset + end, _DIGITS)):
                    tier.append((low, high, label))
    return tiers


def _with_whole_words(tiers: Tiers, text: str) -> Tiers:
    """Joins each clitic to its word again, as MFA does, if no pause came between them."""
    words, written = tiers.get("words", []), fold(text)
    joins = set()
    for index in range(1, len(words)):
        (_, end, left), (start, _, right) = words[index - 1], words[index]
        if start <= end and "'" in fold(left[-1:] + right[:1]) and fold(left + right) in written:
            joins.add(index)
    joined = dict(tiers)
    for name in _WORD_TIERS if joins else ():
        if len(tiers.get(name, [])) == len(words):
            whole: list[Interval] = []
            for index, (start, end, label) in enumerate(tiers[name]):
                if index in joins:
                    start, _, before = whole.pop()
                    label = before + label if name == "words" else min(before, label)
                whole.append((start, end, label))
            joined[name] = whole
    return joined
