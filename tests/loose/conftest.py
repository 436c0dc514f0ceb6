import numpy as np
import pytest
import soundfile

from kaldi_mel.formats.text import read_table
from tests.paths import GOLDEN

TEXT, RATE = read_table(GOLDEN / "data" / "text"), 16000


@pytest.fixture
def record(tmp_path):
    """Joins synthetic sentences, and returns the folder and each sentence's start and end."""

    def record(keys, text, suffix=".txt"):
        sounds = [soundfile.read(GOLDEN / "wav" / f"{key}.wav")[0] for key in keys]
        (folder := tmp_path / "corpus" / "anna").mkdir(parents=True, exist_ok=True)
        soundfile.write(folder / "talk.wav", np.concatenate(sounds), RATE)
        (folder / f"talk{suffix}").write_text(text.format(*(TEXT[f"us-{n}"] for n in (1, 2, 3, 4))))
        edges = np.cumsum([0, *map(len, sounds)]) / RATE
        return folder.parent, list(zip(edges, edges[1:], strict=False))

    return record
