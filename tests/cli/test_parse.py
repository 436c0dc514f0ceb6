import pytest

from kaldi_mel import __version__
from kaldi_mel.cli.main import main
from kaldi_mel.cli.parse import parse
from kaldi_mel.commands import COMMANDS
from kaldi_mel.options import (
    AmountOption,
    JobOptions,
    MethodOptions,
    PriorOptions,
    WriteOptions,
    flag,
)
from tests.builders import SAVED_AS

PATHS = ["data", "lang", "model", "out"]


@pytest.mark.parametrize(
    "words", [["--max-utts", "3"], ["--max-utts=3"], ["--max_utts=9", "--max-utts=3"]]
)
def test_an_option_may_stand_anywhere_in_either_form(words):
    for line in (words + PATHS, PATHS + words):
        request = parse("adapt", line)
        assert request.options(AmountOption).max_utts == 3
        assert list(request.arguments.values()) == PATHS


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["--compact"], True),
        (["--compact", "true"], True),
        (["--compact", "false"], False),
        (["--compact=False"], False),
    ],
)
def test_booleans(words, expected):
    assert parse("adapt", words + PATHS).options(WriteOptions).compact is expected


def test_a_path_may_look_like_an_option_after_two_dashes():
    assert parse("info", ["--", "--odd"]).arguments == {"path": "--odd"}


@pytest.mark.parametrize("saved", SAVED_AS)
def test_the_command_line_wins_over_an_option_file(saved, tmp_path):
    text = (
        "# mine\n--method=map\n--max-utts=9\n--lm=for-mkgraph\n--prior=a\n--cmd=queue.pl --mem 2G\n"
    )
    (tmp_path / "my.conf").write_bytes(SAVED_AS[saved](text))
    request = parse(
        "adapt", ["--max-utts=3", "--config", f"{tmp_path}/my.conf", "--prior=b", *PATHS]
    )
    assert request.options(MethodOptions).method == "map"
    assert request.options(AmountOption).max_utts == 3
    assert request.options(PriorOptions).prior == ("a", "b")
    assert request.options(JobOptions).cmd.split() == ["queue.pl", "--mem", "2G"]


def test_a_shipped_option_file_is_found_from_anywhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    request = parse("adapt", ["--config=conf/he_zhao_2003.conf", *PATHS])
    assert request.options(MethodOptions).method == "mel+mllr"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "Usage: kaldi-mel <command>"),
        (["adpat"], "Did you mean adapt?"),
        (["adapt", "data"], "expected 4 arguments, found 1"),
        (["adapt", "data", "", "model", "out"], "argument 2 is empty"),
        (["adapt", "--metod=map", *PATHS], "Did you mean --method?"),
        (["adapt", *PATHS, "--nj"], "--nj: expected a value"),
        (["adapt", "--nj=0", *PATHS], "expected a whole number from 1, found '0'"),
        (["adapt", "--beam=nan", *PATHS], "expected a number"),
        (["adapt", "--beam=1,5", *PATHS], "expected a number"),
        (["adapt", "--method=best", *PATHS], "expected one of auto"),
    ],
    ids=str,
)
def test_a_wrong_command_line_exits_with_2(words, message, run):
    outcome = run(*words, fails=True)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("beam=3", "line 1: expected `--name=value`"),
        ("--baem=3", "Did you mean --beam?"),
        ("--beam=x", "expected a number"),
    ],
)
def test_a_wrong_option_file_is_named(text, message, run, tmp_path):
    (tmp_path / "my.conf").write_text(text)
    error = run("adapt", "--config", tmp_path / "my.conf", *PATHS, fails=True).err
    assert "my.conf" in error
    assert message in error


@pytest.mark.parametrize("name", COMMANDS)
def test_help_lists_every_option_and_its_example_parses(name, run):
    text = run(name, "--help").out
    assert text == run("help", name).out
    assert all(f"  {flag(key)} " in text for key in COMMANDS[name].fields)
    assert parse(name, COMMANDS[name].example.split()).command == name
    assert f"  {name} " in run("--help").out


def test_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"kaldi-mel {__version__}\n"
