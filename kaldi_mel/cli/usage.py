"""The help texts."""

import dataclasses
import textwrap
from typing import Any

from kaldi_mel.commands import COMMANDS
from kaldi_mel.options import flag


def overview() -> str:
    width = max(map(len, COMMANDS)) + 2
    return "\n".join([
        "Usage: kaldi-mel <command> [options] <arguments>",
        "",
        "Adapts a Kaldi GMM-HMM model to an accented speaker.",
        "",
        *(f"  {name:<{width}}{command.summary}" for name, command in COMMANDS.items()),
        "",
        "See `kaldi-mel <command> --help`. Options take --name value, --name=value or --config FILE.",
    ])  # fmt: skip


def synopsis(name: str) -> str:
    command = COMMANDS[name]
    arguments = [f"[<{a[:-3]}>...]" if a.endswith("...") else f"<{a}>" for a in command.arguments]
    return " ".join(["kaldi-mel", name, *["[options]"] * bool(command.options), *arguments])


def default_text(field: dataclasses.Field[Any]) -> str:
    value = field.default
    if value in (None, "", ()):
        return ""
    return f"{value:g}" if isinstance(value, float) else str(value).lower()


def option_text(field: dataclasses.Field[Any]) -> str:
    choices = field.metadata["choices"]
    return str(field.metadata["help"]) + (f" ({', '.join(choices)})" if choices else "")


def command_help(name: str) -> str:
    command = COMMANDS[name]
    lines = [
        f"Usage: {synopsis(name)}",
        f" e.g.: kaldi-mel {name} {command.example}",
        "",
        command.summary,
        "",
    ]
    for key, field in command.fields.items():
        head = f"  {flag(key)} {default_text(field)}".ljust(30) + " "
        lines += textwrap.wrap(
            option_text(field),
            100,
            initial_indent=head,
            subsequent_indent=" " * 31,
            break_on_hyphens=False,
        )
    if command.options:
        lines.append(
            "  --config FILE".ljust(31) + "read options from a file; the command line wins"
        )
    return "\n".join(lines).rstrip()
