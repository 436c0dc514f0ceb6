"""Prints docs/commands.md from the program's own table: `python docs/make_commands.py`."""

import dataclasses

from kaldi_mel.cli.usage import default_text, option_text, synopsis
from kaldi_mel.commands import COMMANDS
from kaldi_mel.options import flag

INTRODUCTION = """# Commands and options

Arguments come in Kaldi's order, inputs before outputs. `python -m kaldi_mel` is the same program.

- An option is `--name value` or `--name=value`. A boolean takes `true` or `false`.
- `--config FILE` reads `--name=value` lines, and the command line wins. The files in `conf/` ship
  with the program, so `--config he_zhao_2003` works anywhere.
- `<data>` is a Kaldi data directory or folders of recordings, `<lang>` a lang directory or a
  dictionary, and `<model-dir>` an experiment directory or an MFA model: see [inputs](inputs.md).
- The exit status is 0 on success, 2 for a wrong command line, and 1 for any other error.
- A job uses one thread, unless `OMP_NUM_THREADS` says otherwise.
"""


def page() -> str:
    lines = [INTRODUCTION, "## Commands\n", "| command | what it does |", "|---|---|"]
    lines += [f"| `{synopsis(name)}` | {command.summary} |" for name, command in COMMANDS.items()]
    users: dict[type, list[str]] = {}
    for name, command in COMMANDS.items():
        for options in command.options:
            users.setdefault(options, []).append(name)
    groups: dict[str, list[type]] = {}
    for options, names in users.items():
        groups.setdefault(", ".join(names), []).append(options)
    for title, classes in groups.items():
        lines += [f"\n## Options of {title}\n", "| option | default | meaning |", "|---|---|---|"]
        for field in (field for options in classes for field in dataclasses.fields(options)):
            lines.append(f"| `{flag(field.name)}` | {default_text(field)} | {option_text(field)} |")
    return "\n".join(lines)


if __name__ == "__main__":
    print(page())
