"""The manual's commands run, and its generated page and links are current."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from kaldi_mel.adapt.methods import METHODS as TABLE
from kaldi_mel.options import METHODS
from tests.paths import GOLDEN, MODEL, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(bash|python)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
def test_the_examples_run(page, tmp_path):
    for name in ("data", "lang"):
        shutil.copytree(GOLDEN / name, tmp_path / name)
    for name in ("wav", "data/wav"):
        shutil.copytree(GOLDEN / "wav", tmp_path / name)
    for name in ("lexicon.txt", "lm.arpa"):
        shutil.copy(GOLDEN / name, tmp_path)
    (tmp_path / "test").mkdir()  # each speaker's last utterance, which `--max-utts` leaves unseen
    for name in ("feats.scp", "utt2spk", "text", "cmvn.scp"):
        lines = (GOLDEN / "data" / name).read_text().splitlines(keepends=True)
        held_out = [line for line in lines if name == "cmvn.scp" or "-4 " in line]
        (tmp_path / "test" / name).write_text("".join(held_out))
    (speaker := tmp_path / "corpus/us").mkdir(parents=True)
    for key, words in re.findall(
        r"^(us-\S+) (.*)", (GOLDEN / "data/text").read_text(), re.MULTILINE
    ):
        shutil.copy(GOLDEN / f"wav/{key}.wav", speaker)
        (speaker / f"{key}.lab").write_text(words)
    shutil.copytree(MODEL, tmp_path / "model")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for language, code in blocks(page):
        program = ["bash", "-euo", "pipefail"] if language == "bash" else [sys.executable]
        done = subprocess.run(
            [*program, "-c", code],
            cwd=tmp_path,
            env=os.environ | {"PATH": path},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, code + done.stderr


def test_the_reference_page_and_the_keyword_types_are_current():
    for name, content in runpy.run_path(str(ROOT / "docs/make_commands.py"))["FILES"].items():
        assert (ROOT / name).read_text() == content()


def test_every_method_is_offered_and_described():
    assert set(TABLE) == set(METHODS)
    assert all(f"`{method}`" in (ROOT / "docs/methods.md").read_text() for method in METHODS)


def test_the_readme_lists_every_page():
    assert all(f"](docs/{page.name})" in PAGES[0].read_text() for page in PAGES[1:])


@pytest.mark.parametrize("page", PAGES[1:], ids=lambda page: page.name)
def test_a_page_opens_with_its_command(page):
    assert re.match(r"# .*\n\n```(sh|bash|python)\n", page.read_text())


def test_the_architecture_names_every_package():
    packages = {file.parent.name for file in (ROOT / "kaldi_mel").glob("*/__init__.py")}
    table = re.findall(r"^\| `.*? \|", (ROOT / "docs/architecture.md").read_text(), re.MULTILINE)
    assert packages <= set(re.findall(r"\w+", "".join(table)))


def test_pages_that_the_code_names_exist():
    for folder in ("kaldi_mel", "egs", "benchmarks"):
        for file in (*(ROOT / folder).rglob("*.py"), *(ROOT / folder).rglob("*.sh")):
            for name in re.findall(r"docs/[\w-]+\.md", file.read_text()):
                assert (ROOT / name).is_file(), file


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"
