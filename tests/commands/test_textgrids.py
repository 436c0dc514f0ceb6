import os
import shutil
import sys
from pathlib import PurePath

import numpy as np
import pytest
import soundfile
from praatio import textgrid

from kaldi_mel.alignment.layout import Layout
from kaldi_mel.alignment.textgrids import TextGridWriter
from kaldi_mel.corpus.data import read_data
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.text import read_table
from kaldi_mel.formats.textgrid import (
    Tier,
    read_textgrid,
    read_tiers,
    textgrid_text,
    write_textgrid,
)
from tests.paths import GOLDEN, MODEL
from tests.recipes.support import shell

TEXT = read_table(GOLDEN / "data" / "text")
SYSTEM = (GOLDEN / "lang", MODEL)


def record(corpus, *names, key="us-1"):
    for name in names:
        (corpus / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(GOLDEN / "wav" / f"{key}.wav", corpus / f"{name}.wav")
        (corpus / f"{name}.lab").write_text(TEXT[key])
    return corpus


def converse(stem, extra=()):
    """Two speakers who talk at once, each on their own channel."""
    keys = {"Anna Li": "us-1", "ben": "scot-2"}
    sounds = [soundfile.read(GOLDEN / "wav" / f"{key}.wav")[0] for key in keys.values()]
    longest = max(map(len, sounds))
    stem.parent.mkdir(parents=True, exist_ok=True)
    both = np.stack([np.pad(sound, (0, longest - len(sound))) for sound in sounds], axis=1)
    soundfile.write(stem.with_suffix(".wav"), both, 16000)
    tiers = [
        Tier(name, [(0, len(sound) / 16000, TEXT[key])])
        for (name, key), sound in zip(keys.items(), sounds, strict=True)
    ]
    stem.with_suffix(".TextGrid").write_text(textgrid_text(longest / 16000, [*tiers, *extra]))


def written(out):
    folder = out / "textgrids"
    return {path.relative_to(folder).as_posix(): path for path in folder.rglob("*.TextGrid")}


def test_textgrids_mirror_the_corpus_and_keep_the_short_paths(run, tmp_path):
    names = ["top", "Anna Li/take 1.5%", "x/y/ben/a", "x/cara/a", "z/cara/a"]
    record(tmp_path / "corpus", *names)
    (tmp_path / "corpus/x/y/ben/later.wav").write_bytes((GOLDEN / "wav/us-2.wav").read_bytes())
    run("align", tmp_path / "corpus", *SYSTEM, tmp_path / "out")
    files = written(tmp_path / "out")
    assert files.keys() == {f"{name}.TextGrid" for name in [*names, "corpus/top", "ben/a"]}
    assert files["ben/a.TextGrid"].read_bytes() == files["x/y/ben/a.TextGrid"].read_bytes()
    assert "later\tno transcript" in (tmp_path / "out/skipped.tsv").read_text()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_odd_names_stay_exact(run, tmp_path):
    names = ["a/cafe\u0301", "a/Take", "a/take", "a/two\nlines\\", os.fsdecode(b"a/caf\xe9s")]
    for _ in range(2):
        run("align", record(tmp_path / "corpus", *names), *SYSTEM, tmp_path / "out")
    assert written(tmp_path / "out").keys() == {f"{name}.TextGrid" for name in names}


def test_speakers_in_different_jobs_share_one_file(run, tmp_path):
    converse(tmp_path / "corpus/talk/chat")
    run("align", "--nj=2", tmp_path / "corpus", *SYSTEM, tmp_path / "out")
    record(tmp_path / "alone", "ben/chat", key="scot-2")
    run("align", tmp_path / "alone", *SYSTEM, tmp_path / "apart")
    files = written(tmp_path / "out")
    assert files.keys() == {f"{folder}/chat.TextGrid" for folder in ("talk", "Anna_Li", "ben")}
    joint = textgrid.openTextgrid(str(files["talk/chat.TextGrid"]), includeEmptyIntervals=False)
    assert joint.tierNames == ("Anna Li - words", "Anna Li - phones", "ben - words", "ben - phones")
    alone = read_textgrid(tmp_path / "apart/textgrids/ben/chat.TextGrid")
    assert list(map(tuple, joint.getTier("ben - phones").entries)) == alone["phones"]
    assert read_textgrid(files["ben/chat.TextGrid"]) == alone


def test_the_users_tiers_are_kept_and_the_result_is_a_corpus_again(run, tmp_path):
    extra = [Tier("tones", [(1, 1, "H*")], points=True), Tier("ben - words", [(0, 1, 'old "one"')])]
    converse(stem := tmp_path / "corpus/ben/chat", extra)
    before, utterances = read_tiers(stem.with_suffix(".TextGrid")), read_data(stem.parents[1])
    run("align", "--keep-tiers=true", tmp_path / "corpus", *SYSTEM, tmp_path / "out")
    after = read_tiers(file := tmp_path / "out/textgrids/ben/chat.TextGrid")
    assert after[:3] == before[:3]
    assert (after[3].name, after[3].intervals) == ("ben - words (original)", before[3].intervals)
    tiers = read_textgrid(file)
    assert tiers["words"] == tiers["ben - words"]  # the file is also where ben's own would be
    shutil.copy(file, stem.with_suffix(".TextGrid"))
    again = read_data(tmp_path / "corpus")
    assert [s.utterances for s in again.speakers] == [s.utterances for s in utterances.speakers]


def test_a_kaldi_recording_of_several_speakers_gets_one_file(run, tmp_path):
    converse(tmp_path / "chat")
    (data := tmp_path / "data").mkdir()
    (data / "wav.scp").write_text(f"chat {tmp_path / 'chat.wav'}\n")
    (data / "segments").write_text("a chat 0 -1 0\nb chat 0 -1 1\n")
    (data / "utt2spk").write_text("a anna\nb ben\n")
    (data / "text").write_text(f"a {TEXT['us-1']}\nb {TEXT['scot-2']}\n")
    run("align", data, *SYSTEM, tmp_path / "out")
    grids = {name: read_textgrid(path) for name, path in written(tmp_path / "out").items()}
    assert grids["chat.TextGrid"] == {
        f"{name} - {kind}": tier
        for name in ("anna", "ben")
        for kind, tier in grids[f"{name}/chat.TextGrid"].items()
    }


def test_a_clitic_is_one_word_with_its_host(tmp_path):
    record(tmp_path / "corpus", "anna/a")
    (tmp_path / "corpus/anna/a.lab").write_text("L’homme, goin' home")
    data = read_data(tmp_path / "corpus")
    words = [(at, at + 1, word) for at, word in enumerate(["l'", "homme", "goin'", "home"])]
    scores = [(at, at + 1, label) for at, label in enumerate(["0.90", "0.40", "0.50", "0.60"])]
    grids = TextGridWriter(data, tmp_path / "out", parts=tmp_path / "parts")
    tiers = {"words": words, "word confidence": scores}
    grids.add("anna", data.speakers[0].utterances[0], tiers, lambda _: 5)
    assert read_textgrid(tmp_path / "out/anna/a.TextGrid") == {
        "words": [(0, 2, "l'homme"), *words[2:]],
        "word confidence": [(0, 2, "0.40"), *scores[2:]],
    }


def test_a_users_textgrid_finds_its_recording(tmp_path):
    record(tmp_path, "x/anna/a", "y/anna/a", "ben/a", "ben/take 2", "a")
    write_textgrid(tmp_path / "talk.TextGrid", 2, {"cara": [(0, 1, "hi")], "dan": [(1, 2, "ho")]})
    (tmp_path / "talk.wav").touch()
    layout = Layout(read_data(tmp_path))

    def found(name):
        return str(layout.main.get(layout.find(PurePath(f"{name}.TextGrid")))).partition(".")[0]

    asked = ["done/y/anna/a", "ben/a", "a", "take_2", "dan/talk", "other"]
    assert list(map(found, asked)) == ["y/anna/a", "ben/a", "a", "ben/take 2", "talk", "None"]
    with pytest.raises(KaldiMelError, match="fits x/anna/a"):
        found("anna/a")


@pytest.mark.skipif(
    not shutil.which("mfa"), reason="the Montreal Forced Aligner is not on the PATH"
)
def test_mfa_writes_the_same_files_tiers_and_word_edges(run, tmp_path, monkeypatch):
    corpus = record(tmp_path / "corpus", "x/cara/take 1", key="us-2")
    record(corpus, "y/dan/take 1", "y/dan/later", key="carib-1")
    (corpus / "y/dan/later.lab").unlink()
    (corpus / "y/dan/take 1.lab").write_text(
        "(a cough) Th’yellow-boat,came back.Before the zork-rain!"
    )
    converse(corpus / "talk/chat")
    (lexicon := tmp_path / "lexicon.txt").write_text(
        (GOLDEN / "lexicon.txt").read_text() + "TH' DH AH0\n"
    )
    run("train-prior", corpus, lexicon, MODEL, tmp_path / "prior")
    run("export", "--format=mfa", tmp_path / "prior", model := tmp_path / "model.zip")
    run("align", "--boundaries=frames", corpus, lexicon, model, tmp_path / "ours")
    monkeypatch.setenv("MFA_ROOT_DIR", str(tmp_path / "mfa"))
    folder = "theirs/textgrids"
    shell("mfa", "align", corpus, lexicon, model, folder, "--clean", "--no_use_mp", cwd=tmp_path)
    ours, theirs, gaps = written(tmp_path / "ours"), written(tmp_path / "theirs"), []
    assert len(theirs) == 3
    for name, file in theirs.items():
        expected, found = read_textgrid(file), read_textgrid(ours[name])
        assert expected.keys() == found.keys()
        for tier in (tier for tier in found if tier.endswith("words")):
            pairs = zip(expected[tier], found[tier], strict=True)
            gaps += [np.subtract(a[:2], b[:2]) for a, b in pairs]
    assert np.mean(np.abs(gaps) < 0.005) >= 0.95
