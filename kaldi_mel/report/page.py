"""The page as one file: its markup, style, scripts and data."""

import json
from collections.abc import Mapping
from importlib.resources import files
from string import Template
from typing import Any

_SCRIPTS = ("elements.js", "lists.js", "overview.js", "table.js", "plots.js", "speaker.js", "player.js",
            "places.js", "said.js", "utterances.js", "boundaries.js", "main.js")  # fmt: skip


def render(content: Mapping[str, Any]) -> str:
    """Users' text is only ever in the JSON, and the scripts set it as text."""
    own = files(__package__)
    data = json.dumps(content, separators=(",", ":"), allow_nan=False)
    return Template((own / "page.html").read_text("utf-8")).substitute(
        style=(own / "page.css").read_text("utf-8"),
        script="\n".join((own / name).read_text("utf-8") for name in _SCRIPTS),
        data=data.replace("<", "\\u003c"),  # so that no name can end the element
    )
