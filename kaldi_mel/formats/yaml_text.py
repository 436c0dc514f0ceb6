"""YAML, with limits that keep a small file from taking much time or memory."""

from typing import Any

from kaldi_mel.errors import KaldiMelError

MAX_CHARACTERS = 4 << 20
MAX_DEPTH = 32
MAX_SIZE = 2 * MAX_CHARACTERS  # values and their characters, with each alias written out


def parse_yaml(text: str, name: str, *, typed: bool = False) -> Any:
    """Every value is text, "no" and "007" too, unless numbers and truth values are `typed`."""
    import yaml

    loader = getattr(yaml, "CSafeLoader" if typed else "CBaseLoader", None)
    loader = loader or (yaml.SafeLoader if typed else yaml.BaseLoader)
    try:
        _check_limits(text, loader)
        return yaml.load(text, loader)
    except (yaml.YAMLError, ValueError, LookupError, AttributeError, OverflowError) as error:
        mark = getattr(error, "problem_mark", None)
        problem = " ".join(str(getattr(error, "problem", None) or error).split())
        raise KaldiMelError(
            f"{name}: {f'line {mark.line + 1}: ' if mark else ''}expected YAML, but cannot read it: "
            f"{problem[:100]}.\nCorrect the file."
        ) from None


def _check_limits(text: str, loader: Any) -> None:
    """Measures what the document would be, from the parser's events, before anything is built."""
    import yaml

    if len(text) > MAX_CHARACTERS:
        raise ValueError(f"it is longer than {MAX_CHARACTERS} characters")
    size = 0
    anchored: dict[str | None, tuple[int, int]] = {}  # the size and depth of each anchor's value
    opened: list[list[Any]] = []  # each collection's anchor, the size before it, and its depth
    for event in yaml.parse(text, loader):
        depth = 0
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append([event.anchor, size, 1])
            size += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before, depth = opened.pop()
            anchored[anchor] = size - before, depth
        elif isinstance(event, yaml.ScalarEvent):
            anchored[event.anchor] = 1 + len(event.value), 0
            size += 1 + len(event.value)
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchored:
                raise ValueError(f"the alias *{event.anchor} comes before the end of its value")
            size, depth = size + anchored[event.anchor][0], anchored[event.anchor][1]
        if opened:
            opened[-1][2] = max(opened[-1][2], depth + 1)
        if len(opened) + depth > MAX_DEPTH:
            raise ValueError(f"it nests more than {MAX_DEPTH} deep")
        if size > MAX_SIZE:
            raise ValueError(f"its aliases expand to more than {MAX_SIZE} characters")
