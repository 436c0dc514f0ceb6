"""The options of Kaldi's feature programs, as dataclasses whose fields have Kaldi's names."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import fields
from typing import Any, TypeVar

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.options import from_texts

T = TypeVar("T")
Options = Iterable[tuple[str, str]]
# Accepted by one of the programs, but they change no value. Kaldi does not follow a --config
# that stands in a file.
_WITHOUT_EFFECT = ("allow-downsample", "allow-upsample", "config", "debug-mel", "help",
                   "max-feature-vectors", "min-duration", "output-format", "print-args", "srand",
                   "verbose", "write-utt2dur")  # fmt: skip


def parse_kaldi_options(cls: type[T], options: Options, file: str) -> T:
    named = ((name.lower(), text) for name, text in options)
    return from_texts(cls, [pair for pair in named if pair[0] not in _WITHOUT_EFFECT], file)


def options_text(spec: Any, unless_default: Collection[str] = ()) -> str:
    """An option file that Kaldi reads. Fields in `unless_default` are left out at their default."""
    lines = []
    for field in fields(spec):
        value = getattr(spec, field.name)
        if field.name not in unless_default or value != field.default:
            text = str(value).lower() if isinstance(value, bool) else value
            lines.append(f"--{field.name.replace('_', '-')}={text}\n")
    return "".join(lines)


def require(needs: Mapping[str, bool], file: str) -> None:
    """The feature library ends the process on options that it cannot use, so we check first."""
    for need, met in needs.items():
        if not met:
            raise KaldiMelError(
                f"{file}: expected {need}, found other values. Correct the options."
            )
