from kaldi_mel.corpus.recording_table import Sound, read_recordings, write_recordings
from kaldi_mel.corpus.speakers import Data, Speaker, Utterance


def test_recordings_are_found_after_either_move_and_commands_are_left_out(tmp_path):
    home = tmp_path.resolve() / "project"
    (home / "data").mkdir(parents=True)
    (home / "a.wav").touch()
    entries = {"file": "a.wav", "command": "cat a.wav |", "missing": "b.wav"}
    utterances = [Utterance(k, "", audio=e, recording=k, channel=1) for k, e in entries.items()]
    write_recordings(home / "ali", home / "ali", Data(home / "data", [Speaker("s", utterances)]))
    alone = (home / "ali").rename(tmp_path / "alone")
    assert read_recordings(alone) == {("file", "s"): Sound(home / "a.wav", 1)}
    alone.rename(home / "ali")
    moved = home.rename(home.with_name("moved"))
    assert read_recordings(moved / "ali") == {("file", "s"): Sound(moved / "a.wav", 1)}
