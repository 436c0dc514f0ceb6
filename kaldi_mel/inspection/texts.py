"""The text files that we and Kaldi's steps write."""

import json
import re
from fnmatch import fnmatch
from itertools import islice
from pathlib import Path

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.text import numbered_lines, parse_options, read_text
from kaldi_mel.formats.textgrid import read_textgrid
from kaldi_mel.formats.tsv import read_tsv
from kaldi_mel.inspection.archives import describe_alignments
from kaldi_mel.inspection.objects import Facts

_BY_NAME = {
    ".*.kaldi-mel": "checksum of an output file",
    "*.log": "log",
    "*.scp": "scp table",
    "*.ctm": "CTM",
    "*.html": "web page",
    "*.sh": "shell script",
    "*.yaml": "YAML",
    "*.int": "lists of symbol numbers",
    "*.csl": "lists of symbol numbers",
    "*.tra": "word sequences",
    "prons.*": "pronunciations in time",
}
_JSON_FIELDS = 40  # how many are shown
_NUMBER = r"-?\d+(\.\d*)?(e[-+]?\d+)?"


def describe_textgrid(path: Path) -> Facts:
    counts = {f"intervals in {name}": len(tier) for name, tier in read_textgrid(path).items()}
    return {"kind": "TextGrid", **counts}


def describe_text(path: Path) -> Facts | None:
    """None if it has no form that we know."""
    text = read_text(path)
    lines = [line for _, line in numbered_lines(text)]
    if path.suffix == ".tsv":
        rows = read_tsv(path)
        return {
            "kind": "table",
            "number of rows": len(rows),
            "columns": " ".join("".join(lines[:1]).split()),
        }
    if path.suffix == ".json":
        return {"kind": "JSON", **_json_facts(path, text)}
    if '"ooTextFile' in text[:100] or text.startswith('"Praat chronological'):
        return describe_textgrid(path)
    if kind := next((kind for name, kind in _BY_NAME.items() if fnmatch(path.name, name)), None):
        return {"kind": kind, "number of lines": len(lines)}
    if path.name.endswith(("_opts", ".conf")) or text.lstrip().startswith("--"):
        options = parse_options(text, str(path), one_per_line=path.suffix == ".conf")
        return {"kind": "options", **{f"--{name}": value for name, value in options}}
    if rates := [line for line in lines[:5] if line.startswith("%WER")]:
        return {"kind": "error rate", "result": rates[0]}
    return _by_lines(path, lines) if lines else None


def _by_lines(path: Path, lines: list[str]) -> Facts | None:
    def all_match(pattern: str, first: int = 0) -> bool:
        return all(map(re.compile(pattern).fullmatch, lines[first:]))

    if all_match(_NUMBER):
        value = {"value": lines[0]} if len(lines) == 1 else {}
        return {"kind": "numbers", "number of lines": len(lines), **value}
    if all_match(r"\S+"):
        return None
    if re.fullmatch(r"\S+\s+0", lines[0]) and all_match(r"\S+\s+[1-9]\d*", first=1):
        return {"kind": "symbol table", "number of symbols": len(lines)}
    if all_match(r"\S+(\s+-?\d+)*"):
        return describe_alignments(path)
    if all_match(rf"\S+\s+{_NUMBER}"):
        return {"kind": "numbers", "number of entries": len(lines)}
    if all_match(r"\S+(\s+(\d+|;))*"):
        return {"kind": "lists of integers for each frame", "number of entries": len(lines)}
    return None


def _json_facts(path: Path, text: str) -> Facts:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise KaldiMelError(
            f"{path}: expected JSON, found an error ({error}). Make it again."
        ) from None
    items = content.items() if isinstance(content, dict) else [("content", content)]
    return {
        key: f"{len(value)} items" if isinstance(value, list | dict) else value
        for key, value in islice(items, _JSON_FIELDS)
        if key != "kind"
    }
