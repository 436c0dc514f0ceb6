import numpy as np
import pytest

import kaldi_mel
from kaldi_mel.adapt.auto.channel import channel_offset
from kaldi_mel.features.pipeline import cmvn_stats
from kaldi_mel.system.system import read_system
from tests.paths import MODEL
from tests.speakers import golden_speech, small_source, speech_of
from tests.test_api import CMVN, FEATURES, LANG, TEXTS

CHANNEL = np.array([0, 8, -8, 8, 8, -8, -8, 8, -8, 8, 8, -8, 8], dtype=np.float32)


def frames_and_pdfs():
    speech = golden_speech("scot")
    return np.concatenate(speech.utterances), np.concatenate(speech.pdfs)


def test_all_of_a_speakers_speech_has_no_offset():
    frames, pdfs = frames_and_pdfs()
    found = channel_offset(small_source(), speech_of([frames], [pdfs]), frames.mean(axis=0))
    assert np.abs(found).max() < 1e-3


@pytest.mark.parametrize("copies", [(1, 4), (4, 1)])
def test_another_share_of_silence_is_no_offset(copies):
    frames, pdfs = frames_and_pdfs()
    repeats = np.where(small_source().hierarchy.silent_pdf[pdfs], *copies)
    part = speech_of([frames.repeat(repeats, axis=0)], [pdfs.repeat(repeats)])
    gap = part.utterances[0].mean(axis=0) - frames.mean(axis=0)
    found = channel_offset(small_source(), part, frames.mean(axis=0))
    assert np.linalg.norm(found) < np.linalg.norm(gap) / 10


def test_another_channel_is_found():
    frames, pdfs = frames_and_pdfs()
    channel = np.pad(CHANNEL, (0, 26))
    found = channel_offset(
        small_source(), speech_of([frames + channel], [pdfs]), frames.mean(axis=0)
    )
    assert np.linalg.norm(found - channel) < np.linalg.norm(channel) / 2


def means_after(folder, channel, cmvn, **options):
    adapter = kaldi_mel.Adapter(LANG, MODEL, cmvn=cmvn, method="mllr", **options)
    adapter.add_all([(key, x + channel) for key, x in list(FEATURES.items())[:2]], TEXTS)
    adapter.model().write(folder, "scot")
    return read_system(folder).model.gmms.means


def test_a_sittings_channel_stays_out_of_the_model(tmp_path):
    def moved(recentre):
        plain, other = (
            means_after(tmp_path / f"{recentre}{n}", n * CHANNEL, CMVN, recentre=recentre)
            for n in (0, 1)
        )
        return np.linalg.norm(other - plain)

    assert moved(True) < moved(False) / 2


@pytest.mark.parametrize("kind", ["own", "fake"])
def test_nothing_is_recentred_unless_cmvn_saw_more_speech(kind, tmp_path):
    heard = np.concatenate(list(FEATURES.values())[:2])
    cmvn = cmvn_stats(heard if kind == "own" else heard.mean(axis=0, keepdims=True) + CHANNEL)
    on, off = (means_after(tmp_path / str(x), 0, cmvn, recentre=x) for x in (True, False))
    assert np.array_equal(on, off)
