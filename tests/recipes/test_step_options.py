"""What the steps hand to kaldi-mel, for each option of the stock steps that they replace."""

import re
import subprocess

import pytest

from kaldi_mel.cli.parse import parse
from kaldi_mel.cli.usage import stored_help
from kaldi_mel.commands import load
from kaldi_mel.commands.copy_steps import copy_steps
from tests.recipes.support import WSJ, needs_kaldi_scripts

REPLACED = {
    "align": ("align_si", "align_fmllr"),
    "align_lats": ("align_fmllr_lats",),
    "decode": ("decode", "decode_fmllr", "decode_basis_fmllr", "decode_fmllr_extra"),
}
# Stands for the interpreter: gives the command's help, and else notes its arguments.
PYTHON = """#!/bin/bash
[ "$1" = -c ] && exit
[ "$4" = --help ] && exec cat "$3.help"
printf '%s\\0' "${@:3}" >called
"""


@pytest.fixture
def step(tmp_path):
    """Returns the options that reach the command, as it parses them, and what the step said."""
    copy_steps(tmp_path)
    for program in ("python3", "kaldi-mel"):
        (tmp_path / program).write_text(PYTHON)
        (tmp_path / program).chmod(0o755)
    (tmp_path / "path.sh").write_text("export PATH=$PWD:$PATH\n")
    for command in ("align", "decode"):
        (tmp_path / f"{command}.help").write_text(stored_help(command))

    def step(name, *words, config=None):
        if config is not None:
            (tmp_path / "config").write_text(config)
            words = ("--config", str(tmp_path / "config"), *words)
        line = [f"steps/mel_{name}.sh", *words, "a", "b", "c", "d"]
        done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, check=True)
        command, *passed = (tmp_path / "called").read_text().split("\0")[:-1]
        return dict(parse(load(command), passed)[1]), done.stderr

    return step


def stock_defaults(name):
    """The variables that the stock script sets before it parses its options."""
    head = (WSJ / f"steps/{name}.sh").read_text().split("parse_options.sh")[0]
    return {m[1]: m[2].strip('"') for m in re.finditer(r'(?m)^([a-z_]+)=(".*"|\S*)', head)}


@needs_kaldi_scripts
@pytest.mark.parametrize("way", ["command line", "variables", "options"])
@pytest.mark.parametrize(
    ("ours", "stock"), [(ours, stock) for ours, names in REPLACED.items() for stock in names]
)
def test_each_stock_option_counts_or_gets_a_warning(step, ours, stock, way):
    defaults = stock_defaults(stock)
    assert len(defaults) > 7
    flags = {name: "--" + name.replace("_", "-") for name in defaults}
    if way == "command line":
        passed, said = step(ours, *(word for n, v in defaults.items() for word in (flags[n], v)))
    else:
        spelt = flags if way == "options" else {name: name for name in defaults}
        passed, said = step(
            ours, config="".join(f'{spelt[n]}="{v}"\n' for n, v in defaults.items())
        )
    own = {"stage", "iter", "model", "final_model", "num_threads", "skip_scoring", "scoring_opts"}
    renamed = {"acwt": "acoustic_scale"} if ours == "decode" else {"beam": "align_beam"}
    renamed |= {"final_beam": "lattice_beam"}
    own.add("generate_ali_from_lats")
    for name, value in defaults.items():
        counts = name in own or passed.get(renamed.get(name, name)) == value
        assert counts != (f"{flags[name]} has no effect" in said), name


@pytest.mark.parametrize(
    "config",
    [
        "beam=12; retry_beam=$((beam * 4))  # nj=9\nother=1\n",
        "--beam 12\n--retry-beam=48 # x\n--other\n",
    ],
)
def test_a_config_file_counts_as_the_command_line_does(step, config):
    passed, said = step("align", config=config)
    assert passed == {"align_beam": "12", "retry_beam": "48", "cmd": "run.pl", "nj": "4"}
    assert "other has no effect in this step" in said
    assert step("align", "--beam", "7", config=config)[0]["align_beam"] == "7"


def test_a_later_stage_finishes_alignments_that_are_missing(step):
    assert step("align", "--stage", "2")[0]["nj"] == "4"
