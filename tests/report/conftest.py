import shutil
from types import SimpleNamespace

import pytest

from tests.learners import TEXT, succeed, write_data
from tests.paths import GOLDEN, MODEL
from tests.report.browsers import chromium, firefox

NAMES = {"carib": "<b>x</b>", "scot": "</script><i>$data", "us": "__proto__"}


@pytest.fixture(scope="package")
def made(tmp_path_factory):
    """A cut run and its decodings, where speakers, an accent and the phone L have awkward names."""
    path = tmp_path_factory.mktemp("report")
    lang, model = (
        shutil.copytree(GOLDEN / "lang", path / "lang"),
        shutil.copytree(MODEL, path / "m"),
    )
    for file in (lang / "phones.txt", model / "phones.txt"):
        file.write_text(file.read_text().replace("\nL_", "\n=1+1_"))
    data = write_data(
        path / "data",
        {key: NAMES[key[:-2]] for key in TEXT},
        text={key: text for key, text in TEXT.items() if key != "us-4"},
        spk2accent=dict.fromkeys(NAMES.values(), "<u>a"),
    )
    inputs, prior = (data, lang, model), ("--prior", path / "prior", "--accent", "<u>a")
    succeed("train-prior", *inputs, path / "prior")
    succeed("adapt", "--method", "pmel+mllr", "--write-models=false", *prior, *inputs, path / "out")
    succeed("assess", *prior, *inputs, path / "assess")
    succeed("mkgraph", "--lm", GOLDEN / "lm.arpa", GOLDEN / "lang", MODEL, path / "graph")
    succeed("decode", path / "graph", data, MODEL, path / "before")
    succeed("adapt", "--method", "mllr", data, GOLDEN / "lang", MODEL, path / "uncut")
    succeed("decode", path / "graph", data, path / "uncut", path / "after")
    return SimpleNamespace(names=NAMES, **{entry.name: entry for entry in path.iterdir()})


@pytest.fixture(scope="package")
def browser():
    with chromium() as driver:
        yield driver


@pytest.fixture(scope="package")
def second_browser():
    with firefox() as driver:
        yield driver
