"""The directories that we write, in the stock steps that take a model."""

import re

import pytest

from tests.paths import GOLDEN
from tests.recipes.support import needs_kaldi_scripts, speakers_of, table
from tests.sat import write_sat_system

pytestmark = needs_kaldi_scripts


@pytest.fixture(scope="module")
def us(recipe):
    """One speaker's features and recordings, and a SAT system."""
    data = speakers_of(recipe / "us", "us")
    keys = table(data / "text")
    (data / "wav.scp").write_text("".join(f"{key} {GOLDEN}/wav/{key}.wav\n" for key in keys))
    write_sat_system(recipe / "sat")
    return data


def test_a_shrunk_sat_model_serves_other_speakers(bash, recipe, us):
    speakers_of(recipe / "carib", "carib")
    bash("kaldi-mel adapt --max-utts 0 --max-gaussians 1500 us lang sat unadapted")
    bash("kaldi-mel export --format compact --speaker us unadapted shared")
    bash("steps/align_fmllr.sh --nj 1 carib lang shared shared_ali")
    log = (recipe / "shared_ali/log/fmllr.1.log").read_text()
    assert 1 < float(re.search(r"auxf impr per frame is (\S+)", log)[1]) < 50
    bash("steps/cleanup/find_bad_utts.sh --nj 1 carib lang shared shared_bad")
    assert len((recipe / "shared_bad/all_info.txt").read_text().splitlines()) == 4


def decode_online(bash, recipe, out):
    """The words, and the log."""
    bash(f"steps/online/decode.sh --nj 1 --skip-scoring true graph us {out}/decode")
    log = (recipe / out / "decode/log/decode.1.log").read_text()
    return dict(re.findall(r"(?m)^(us-\d) (.*) $", log)), log


def test_the_online_decoder_runs_a_speakers_model_with_its_transform(bash, recipe, us):
    bash("kaldi-mel adapt --passes 1 --max-gaussians 2000 us lang model small")
    bash("kaldi-mel export --format online --data us small online")
    words, _ = decode_online(bash, recipe, "online/spk/us")
    assert len(words.items() & table(us / "text").items()) >= 3


def test_the_online_decoder_adapts_a_model_for_everyone(bash, recipe, us):
    bash("kaldi-mel adapt --max-utts 0 us lang sat whole")
    bash("kaldi-mel export --format online --data data --speaker us whole general")
    bash("echo --verbose=3 >>general/conf/online_decoding.conf")
    words, log = decode_online(bash, recipe, "general")
    assert len(words) == 4
    assert float(re.search(r"improvement from basis-fMLLR is (\S+)", log)[1]) > 1
