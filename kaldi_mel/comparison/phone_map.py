"""Reading a map between phone sets."""

from pathlib import Path

from kaldi_mel.boundaries.matching import PAUSE, PhoneMap
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.text import nfc, read_text
from kaldi_mel.formats.yaml_text import parse_yaml


def read_phone_map(path: Path) -> PhoneMap:
    text = nfc(read_text(path))
    entries = _from_yaml(path, text) if path.suffix.lower() in (".yaml", ".yml") else _lines(text)
    found: dict[tuple[str, ...], str] = {}
    for run, label in entries:
        if found.setdefault(run, label) != label:
            raise KaldiMelError(
                f"{path}: expected one label for {' '.join(run)}, found {found[run] or 'a pause'} "
                f"and {label or 'a pause'}.\nRemove one of them."
            )
    if not found:
        raise KaldiMelError(
            f"{path}: expected lines of a label and its replacement, found none.\n"
            "Check the path, or leave out --phone-map."
        )
    return found


def _lines(text: str) -> list[tuple[tuple[str, ...], str]]:
    rows = (tuple(line.split()) for line in text.splitlines() if line.strip())
    return [(row[:-1], row[-1]) if len(row) > 1 else (row, PAUSE) for row in rows]


def _from_yaml(path: Path, text: str) -> list[tuple[tuple[str, ...], str]]:
    """MFA's custom mapping: each of the aligner's phones, with the reference's that match it.

    Phones that are linked by any chain of entries become one.
    """
    content = parse_yaml(text, str(path))
    try:
        links = [
            (tuple(phone.split()), key)
            for key, value in content.items()
            for phone in (value if isinstance(value, list) else [value])
        ]
    except AttributeError:
        raise KaldiMelError(
            f"{path}: expected YAML with lines of `phone: phone` or `phone: [phone, ...]`, "
            "found something else.\nCorrect the file."
        ) from None
    label_of: dict[tuple[str, ...], str] = {}
    for run, key in (link for link in links if link[0]):
        label = label_of.setdefault((key,), key)
        if (other := label_of.setdefault(run, label)) != label:
            label_of = {phone: other if own == label else own for phone, own in label_of.items()}
    return list(label_of.items())
