"""The aligned tiers as ELAN files, each with the tiers of its recording's own transcript."""

from pathlib import Path

from kaldi_mel.alignment.layout import Layout
from kaldi_mel.corpus.own_tiers import own_tiers
from kaldi_mel.corpus.recording_table import read_recordings
from kaldi_mel.corpus.speakers import Data
from kaldi_mel.formats.files import write_file
from kaldi_mel.formats.textgrid import beside, read_tiers
from kaldi_mel.formats.transcripts.elan import read_document
from kaldi_mel.formats.transcripts.elan_writing import eaf_text

_FOLDER = "elan"


def write_elan_files(data: Data, grids: Path, staged: Path, home: Path, *, has_own: bool) -> None:
    """One for each recording's TextGrid under `grids`, which start with the user's tiers if `has_own`.

    `staged` has the table of recordings, and will stand at `home`.
    """
    sounds = {key: sound.path for (key, _), sound in read_recordings(staged, home).items()}
    for recording, path in Layout(data).main.items():
        if not (grids / path).is_file():  # all of its utterances were skipped
            continue
        file = data.files.get(recording)
        own, kept = own_tiers(file) if file else [], None
        tiers = read_tiers(grids / path)[len(own) if has_own else 0 :]
        if file and file.elan:  # also where the words came from its export
            kept = read_document(file.elan)
        else:
            tiers = beside(own, tiers)
        place = Path(_FOLDER, path.with_suffix(".eaf"))
        write_file(staged / place, eaf_text(tiers, home / place, sounds.get(recording), kept))
