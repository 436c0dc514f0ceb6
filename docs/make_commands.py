"""Writes what follows from the commands' signatures: `python docs/make_commands.py`.

That is the reference page, the help, and the keyword types that let an editor complete the API's options.
"""

import dataclasses
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from kaldi_mel.cli.usage import default_text, help_pages, option_text, synopsis
from kaldi_mel.commands import COMMANDS, load
from kaldi_mel.commands.adapt import DIRECTORY_OPTIONS
from kaldi_mel.options import Options, fields_of, flag

ROOT = Path(__file__).parent.parent
INTRODUCTION = """# Commands and options

```bash
kaldi-mel --help
kaldi-mel align --help
```

Arguments come in Kaldi's order, inputs before outputs. `python -m kaldi_mel` is the same program.

- An option is `--name value` or `--name=value`. A boolean takes `true` or `false`.
- `--config FILE` reads `--name=value` lines, and the command line wins. The files in `conf/` ship
  with the program, so `--config he_zhao_2003` works anywhere.
- An option that has no effect in a run gets a warning.
- `<data>` is a Kaldi data directory or folders of recordings, `<lang>` a lang directory or a
  dictionary, and `<model-dir>` an experiment directory, a model file such as `3.mdl`, or an MFA
  model: see [inputs](inputs.md).
- The exit status is 0 on success, 2 for a wrong command line, and 1 for any other error.
- A job uses one thread, unless `OMP_NUM_THREADS` says otherwise.
"""
KEYWORDS = '''"""The keyword options of the API, for editors and type checkers. None stands for the default.

`python docs/make_commands.py` writes this file from the commands' own options.
"""

from collections.abc import Iterable
from os import PathLike
from typing import TypedDict
'''


def page() -> str:
    """A class of options that several commands take is printed once, after the commands."""
    users: dict[type[Options], list[str]] = {}
    for name in COMMANDS:
        for cls in load(name).groups.values():
            users.setdefault(cls, []).append(name)
    shared: dict[str, list[type[Options]]] = {}
    for cls in (cls for cls, names in users.items() if len(names) > 1):
        shared.setdefault(_heading(cls), []).append(cls)
    lines = [INTRODUCTION]
    for name in COMMANDS:
        lines += _command(name, shared)
    lines.append("## Shared options\n")
    for heading, classes in shared.items():
        lines += [f"### {heading}\n", *_table(f for cls in classes for f in fields_of(cls))]
    return "\n".join(lines)


def _command(name: str, shared: dict[str, list[type[Options]]]) -> list[str]:
    command = load(name)
    classes = list(command.groups.values())
    lines = [f"## {name}\n", _safe(COMMANDS[name][1]) + "\n"]
    lines.append(f"```text\n{synopsis(name)}\nkaldi-mel {name} {command.example}\n```\n")
    own = [cls for cls in classes if cls not in shared.get(_heading(cls), ())]
    lines += _table(field for cls in own for field in fields_of(cls))
    links = []
    for heading, group in shared.items():
        anchor = heading.lower().replace(" ", "-")
        taken = [cls for cls in group if cls in classes]
        if taken == group:
            links.append(f"[{heading.lower()}](#{anchor})")
        else:
            links += [f"[`{flag(f.name)}`](#{anchor})" for cls in taken for f in fields_of(cls)]
    return lines + [f"Shared options: {', '.join(links)}.\n"] * bool(links)


def _heading(cls: type[Options]) -> str:
    return (cls.__doc__ or "").split("\n")[0]


def _table(fields: Iterable[dataclasses.Field[Any]]) -> list[str]:
    rows = [
        f"| `{f'{flag(f.name)} {default_text(f)}'.strip()}` | {_safe(option_text(f))} |"
        for f in fields
    ]
    return ["| option and default | meaning |", "|---|---|", *rows, ""] if rows else []


def _safe(text: str) -> str:
    return text.replace("<", "&lt;").replace("|", "\\|")


def keywords() -> str:
    tables = {name.title().replace("-", ""): load(name).fields for name in COMMANDS}
    tables["Adapter"] = {k: f for k, f in tables["Adapt"].items() if k not in DIRECTORY_OPTIONS}
    return KEYWORDS + "".join(
        f"\n\nclass {title}Keywords(TypedDict, total=False):\n"
        + "".join(f"    {name}: {_hint(field)} | None\n" for name, field in fields.items())
        for title, fields in tables.items()
        if fields
    )


def _hint(field: dataclasses.Field[Any]) -> str:
    text = "str | PathLike[str]" if field.metadata["is_input"] else "str"
    if field.default == ():
        return f"{text} | Iterable[{text}]"
    numbers: dict[object, str] = {bool: "bool", bool | None: "bool", int: "int", int | None: "int"}
    numbers |= {float: "float", float | None: "float"}
    return numbers.get(field.type, text)


FILES = {
    "docs/commands.md": page,
    "kaldi_mel/api/keywords.py": keywords,
    "kaldi_mel/cli/help.txt": help_pages,
}

if __name__ == "__main__":
    for name, content in FILES.items():
        (ROOT / name).write_text(content(), encoding="utf-8")
