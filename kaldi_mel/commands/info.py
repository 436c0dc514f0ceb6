"""`kaldi-mel info`."""

from collections.abc import Iterator

from kaldi_mel.commands.spec import Command
from kaldi_mel.inspection.objects import Facts
from kaldi_mel.inspection.paths import describe_path


def _show(found: Iterator[Facts]) -> Iterator[str]:
    return (f"{name} {value}" for facts in found for name, value in facts.items())


INFO = Command(describe_path, _show, "exp/tri1")
