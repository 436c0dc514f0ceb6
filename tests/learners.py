"""The golden utterances, dealt out to other speakers, for the tests of assess and report."""

from kaldi_mel.cli.main import main
from kaldi_mel.formats.archive import entry_bytes, read_archive
from kaldi_mel.formats.matrix import matrix_bytes, read_matrix
from kaldi_mel.formats.text import read_table
from tests.paths import GOLDEN, MODEL

TEXT = read_table(GOLDEN / "data" / "text")
SYSTEM = (GOLDEN / "lang", MODEL)


def succeed(*words):
    """For fixtures that outlive `run`."""
    assert main([str(word) for word in words]) == 0


def write_table(path, rows):
    path.write_text("".join(f"{key} {value}\n" for key, value in rows.items()), encoding="utf-8")


def write_data(path, speaker_of, change=lambda key, frames: frames, **tables):
    """A data directory. The key `us-1` or `us-1+anything` holds the golden utterance `us-1`."""
    path.mkdir()
    golden = dict(read_archive(GOLDEN / "data" / "feats.ark", read_matrix))
    archive, scp = b"", {}
    for key in speaker_of:
        scp[key] = f"{path / 'feats.ark'}:{len(archive) + len(key.encode()) + 1}"
        archive += entry_bytes(key, matrix_bytes(change(key, golden[key.split("+")[0]])))
    (path / "feats.ark").write_bytes(archive)
    text = {key: TEXT[key.split("+")[0]] for key in speaker_of}
    for name, rows in {"feats.scp": scp, "utt2spk": speaker_of, "text": text, **tables}.items():
        write_table(path / name, rows)
    return path
