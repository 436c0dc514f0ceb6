import pytest

from tests.builders import LANG, snapshot, write_data, write_system


@pytest.fixture(scope="session")
def mono(tmp_path_factory):
    """A monophone model, which is read several times faster than the quickstart's."""
    return write_system(tmp_path_factory.mktemp("mono") / "model")


@pytest.fixture
def data(tmp_path):
    return write_data(tmp_path / "data")


@pytest.fixture
def adapt(run, mono, tmp_path):
    """Adapts with a quick method into `tmp_path / "out"`."""

    def adapt(data, *options, lang=LANG, model=mono, out=tmp_path / "out", fails=False):
        return run("adapt", "--method=map", *options, data, lang, model, out, fails=fails)

    return adapt


@pytest.fixture
def models(tmp_path):
    """The adapted models in an output directory, by folder."""

    def models(out=tmp_path / "out"):
        files = snapshot(out / "spk").items()
        return {name.split("/")[0]: data for name, data in files if name.endswith("/final.mdl")}

    return models
