import json
import random
from contextlib import suppress

import pympi
import pysubs2
import pytest

from kaldi_mel.corpus.tiers import TierChoice
from kaldi_mel.corpus.turns import spoken_turns
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.textgrid import Tier
from kaldi_mel.formats.transcripts import READERS
from kaldi_mel.formats.transcripts.elan import read_document
from kaldi_mel.formats.transcripts.elan_writing import eaf_text
from tests.builders import SAVED_AS

TWO = [("Ann Lee", 0.5, 1.25, "the rain"), ("Bob", 61.0, 62.5, "it fell")]
SAMPLES = {
    "fave.txt": "AL\tAnn Lee\t0.5\t1.25\tthe ((rain))\nB\tBob\t61\t62.5\tit fell\n",
    "elan.txt": "Ann Lee\t\t00:00:00.500\t0.5\t00:00:01.250\t1.25\t00:00:00.750\t0.75\tthe rain\ta.eaf\n"
    "Bob\t\t00:01:01.000\t61.0\t00:01:02.500\t62.5\t00:00:01.500\t1.5\tit fell\ta.eaf\n",
    "ms.txt": '"Ann Lee"\t500\t1250\t750\t"the rain"\n"Bob"\t61000\t62500\t1500\t"it fell"\n',
    "columns.txt": "Begin Time - ss.msec\tEnd Time - ss.msec\tAnn Lee\tBob\n0.5\t1.25\tthe rain\t\n"
    "61\t62.5\t\tit fell\n",
    "exponent.txt": "#1\tAnn Lee\t5.0E-01\t1.25\tthe rain\n#2\tBob\t6.1E+01\t62.5\tit fell\n",
    "named.tsv": "Line\tSpkr\tStTime\tContent\tEnTime\n1\tAnn Lee\t0.5\tthe rain\t1.25\n"
    "2\tBob\t61\tit fell\t62.5\n",
    "sheet.csv": "A talk;;;\nSpeaker;Start (s);Duration;Text\nAnn Lee;0,5;0,75;the rain\nBob;61;1,5;it fell\n",
    "a.srt": "1\n00:00:00,500 --> 00:00:01,250\n{\\an8}Ann Lee: <i>the</i> rain\n\n"
    "2\n00:01:01,000 --> 00:01:02,500\n- Bob: it fell\n",
    "a.vtt": "WEBVTT\n\nNOTE by a program\n\nfirst\n00:00.500 --> 00:01.250 line:0\n<v Ann Lee>the rain</v>\n\n"
    "01:01.000 --> 01:02.500\n<v.loud Bob>it <01:01.500><c>fell</c>\n",
    "stamps.txt": "[00:00.500 --> 00:01.250] Ann Lee: the rain\n[01:01 --> 01:02.5] Bob: it fell\n",
    "a.json": json.dumps(
        {"segments": [dict(zip(("speaker", "start", "end", "text"), t, strict=True)) for t in TWO]}
    ),
}  # fmt: skip


@pytest.fixture
def read(tmp_path):
    def read(name, content):
        (file := tmp_path / name).write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return READERS[file.suffix](file)

    return read


def rows(transcript):
    return [(t.speaker or t.tier, t.start, t.end, t.text) for t in transcript.turns if t.text]


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("saved", ["bom", "utf-16", "cr", "no-final-newline"])
def test_each_format_gives_the_same_turns(name, saved, read):
    transcript = read(name, SAVED_AS[saved](SAMPLES[name]))
    assert rows(transcript) == TWO
    assert transcript.exact == (not name.startswith(("a.", "stamps")))


@pytest.mark.parametrize("suffix", ["srt", "vtt"])
def test_subtitles_of_an_outside_writer(suffix, read):
    file = pysubs2.SSAFile()
    file.append(pysubs2.SSAEvent(500, 1250, text=r"{\i1}rain{\i0} <noise>\N1990"))
    file.append(pysubs2.SSAEvent(3600_000, 3601_000, text="7"))
    assert rows(read(f"a.{suffix}", file.to_string(suffix))) == [
        ("", 0.5, 1.25, "rain <noise>"),
        ("", 0.5, 1.25, "1990"),
        ("", 3600, 3601, "7"),
    ]


def test_captions_that_roll_up_say_each_word_once(read):
    cues = [" \nthe<00:01.500><c> rain</c>", "the rain\n ", "the rain\nit<00:03.500><c> fell</c>"]
    text = "".join(f"\n00:0{n + 1}.000 --> 00:0{n + 2}.000\n{cue}\n" for n, cue in enumerate(cues))
    assert [turn.text for turn in read("a.vtt", "WEBVTT\n" + text).turns] == ["the rain", "it fell"]


@pytest.mark.parametrize(
    "content",
    [
        {"transcription": [{"offsets": {"from": 500, "to": 1250}, "text": "rain"}]},
        {"text": "rain", "chunks": [{"timestamp": [0.5, 1.25], "text": "rain"}]},
        [{"start": 0.5, "end": 1.25, "text": "rain"}],
    ],
)
def test_the_json_of_whispers_ports(content, read):
    assert rows(read("a.json", json.dumps(content))) == [("", 0.5, 1.25, "rain")]


def test_whispers_table_has_hints_in_milliseconds(read):
    transcript = read("a.tsv", "start\tend\ttext\n500\t1250\tthe rain\n")
    assert (rows(transcript), transcript.exact) == ([("", 0.5, 1.25, "the rain")], False)


@pytest.mark.parametrize(
    ("name", "content"),
    [("a.json", '{"gain": 3}'), ("a.csv", "vowel,start,end,f1\nAE,0.1,0.2,700\nIY,0.3,0.4,300\n")],
)
def test_other_data_is_no_transcript(name, content, read):
    assert read(name, content) is None


@pytest.mark.parametrize(
    ("written", "spoken"),
    [
        ("<I want> [/] I wanna [: want to] go:: (.) &-um home +...", "I want I wanna go um home"),
        ("+< (be)cause &+fr 0is doggie@c ice+cream [* s] .", "cause fr- doggie ice-cream"),
        ("no [x 3] &=laughs &=points:cup xxx &*MOT:yes ⌈y↑es⌉ ?", "no no no [laughs] [xxx] yes"),
    ],
)
def test_chat_gives_the_words_that_were_spoken(written, spoken, read):
    text = f"@Begin\n*CHI:\t{written}\n\t\x15500_1250\x15\n%mor:\tn|x\n\tmore\n@End\n"
    assert rows(read("a.cha", text)) == [("CHI", 0.5, 1.25, spoken)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Ann: so\nI said: no\n\nBOB:\nwhy\nann: well", "Ann=so|Ann=I said: no|BOB=why|Ann=well"),
        ("ann: so\nbob: why", "ann=so|bob=why"),
        ("Date: May\nQ: so [00:01:02]\nA: why", "Q=Date: May|Q=so|A=why"),
        ("Speaker 1  0:03\nso\nDr. Lee (0:09): why", None),
        ("Speaker 1: so", "Speaker 1=so"),
        ("甲：你好\n乙：好", "甲=你好|乙=好"),
    ],
)
def test_names_start_turns(text, expected, read):
    found = [row for row in rows(read("a.txt", text)) if row[3].strip()]
    if expected is None:
        assert found == [("Speaker 1", 3, 9, "so"), ("Dr. Lee", 9, None, "why")]
    else:
        assert "|".join(f"{row[0]}={row[3].strip()}" for row in found) == expected


@pytest.mark.parametrize(
    "text",
    ["Listen: the rain", "10:30 is late\nhe said: no\nI said: yes", "one\ttwo\t3", "up 1.5, 2.5"],
)
def test_other_text_stays_as_it_is(text, read):
    assert read("a.txt", text).plain == text


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.srt", SAMPLES["a.srt"].replace("01,000 -->", "01,000 ->"), "line 6: expected times"),
        ("a.srt", SAMPLES["a.srt"].replace("01:02,5", "00:02,5"), "line 6: .* ends after"),
        ("a.txt", SAMPLES["fave.txt"].replace("61", "6l"), "line 2: expected times in columns 3"),
        ("a.txt", "A Ann 0.5 1.25 the rain\nB Bob 2.0 3.5 it fell", "line 1: .* tabs"),
        ("a.txt", "Ann\t00:00:01:05\t00:00:02:10\tthe rain", "line 1: .* seconds"),
        ("a.json", '{"segments": [\n{"text": ', "line 2: expected JSON"),
        ("a.cha", "@Begin\nCHI: rain", "line 2: expected a line that starts"),
        ("a.eaf", "<ANNOTATION_DOCUMENT>\n<TIER>", "line 2: expected ELAN's XML"),
        ("a.eaf", '<!DOCTYPE a [<!ENTITY b "c">]><a/>', "line 1: .* entity"),
    ],
)
def test_a_damaged_file_is_named_with_its_line(name, content, message, read):
    with pytest.raises(KaldiMelError, match=f"{name}: {message}"):
        read(name, content)


def test_marked_turns_without_words_are_empty(read):
    assert rows(read("a.txt", "AL\tAnn Lee\t0.5\t1.25\t\n")) == []


@pytest.fixture
def eaf(tmp_path):
    file = pympi.Eaf()
    file.add_linked_file("file:///gone/a.wav", "./a.wav", "audio/x-wav", time_origin=1000)
    file.add_linguistic_type("note", "Symbolic_Association", timealignable=False)
    file.add_tier("words", part="Ann")
    file.add_tier("gloss", "note", parent="words")
    file.add_annotation("words", 500, 1250, "été & <b>")
    file.add_ref_annotation("gloss", "words", 600, "summer")
    file.to_file(str(tmp_path / "a.eaf"))
    return tmp_path / "a.eaf"


def test_elan_times_count_from_the_recordings_start(eaf):
    assert rows(READERS[".eaf"](eaf)) == [
        ("Ann", 1.5, 2.25, "été & <b>"),
        ("Ann", 1.5, 2.25, "summer"),
    ]


def test_an_elan_file_keeps_its_tiers_beside_new_ones(eaf, tmp_path):
    tiers = [Tier("words", [(1.5, 1.7504, "a"), (1.7504, 2, ""), (2, 2.25, "<b>")])]
    out = tmp_path / "out/a.eaf"
    out.parent.mkdir()
    out.write_text(eaf_text(tiers, out, tmp_path / "a.wav", read_document(eaf)), encoding="utf-8")
    found = pympi.Eaf(str(out))
    assert found.get_annotation_data_for_tier("words") == [(500, 750, "a"), (1000, 1250, "<b>")]
    assert found.get_annotation_data_for_tier("words (original)") == [(500, 1250, "été & <b>")]
    assert found.get_parameters_for_tier("gloss")["PARENT_REF"] == "words (original)"
    assert [medium["RELATIVE_MEDIA_URL"] for medium in found.media_descriptors] == ["../a.wav"]


def test_damage_gives_turns_or_an_error_of_ours(eaf, read):
    chat = "@Begin\n*CHI:\t<a b> [x 2] &+c . \x15500_1250\x15\n%mor:\tn|x\n"
    samples = SAMPLES | {"b.eaf": eaf.read_text(encoding="utf-8"), "b.cha": chat}
    chance = random.Random(0)
    for name, text in list(samples.items()) * 60:
        for _ in range(chance.randint(1, 4)):
            at = chance.randrange(len(text) + 1)
            text = (
                text[:at]
                + chance.choice(["", *'\t\n:.,"-0 <e'])
                + text[at + chance.choice([0, 1, 9]) :]
            )
        with suppress(KaldiMelError):
            turns = spoken_turns(found, TierChoice([]))[0] if (found := read(name, text)) else []
            assert all(t.end is None or t.start <= t.end for t in turns), text


def test_a_renamed_recording_comes_first_and_keeps_the_offset(eaf, tmp_path):
    (out := tmp_path / "b.eaf").write_text(
        eaf_text([], out, tmp_path / "b.wav", read_document(eaf)), encoding="utf-8"
    )
    assert pympi.Eaf(str(out)).media_descriptors[0]["RELATIVE_MEDIA_URL"] == "./b.wav"
    assert rows(READERS[".eaf"](out)) == rows(READERS[".eaf"](eaf))
