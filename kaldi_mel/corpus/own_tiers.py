"""The user's own tiers of a recording, to keep beside the aligned ones."""

from collections import defaultdict

from kaldi_mel.corpus.speakers import RecordingFile
from kaldi_mel.corpus.turns import without_overlaps
from kaldi_mel.formats.textgrid import Tier, read_tiers
from kaldi_mel.formats.transcripts import READERS


def own_tiers(file: RecordingFile) -> list[Tier]:
    """Those of a transcript that has times, or else those of the TextGrid beside the recording."""
    tiers = defaultdict(list)
    read = READERS.get(file.transcript.suffix.lower()) if file.transcript else None
    transcript = read(file.transcript) if read and file.transcript else None
    for turn in transcript.turns if transcript else ():
        if turn.end is not None and turn.text.strip():
            tiers[turn.tier or turn.speaker or "transcript"].append(turn)
    if not tiers:
        return read_tiers(file.textgrid) if file.textgrid else []
    return [
        Tier(name, [(t.start or 0, t.end or 0, t.text.strip()) for t in without_overlaps(turns)])
        for name, turns in tiers.items()
    ]
