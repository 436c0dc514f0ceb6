"""Our own stored files: a zip of `.npy` arrays under a versioned JSON header. No pickle.

A dataclass's field names are the file's keys, so renaming a field of a stored class needs a
new format version and a migration here.
"""

import dataclasses
import io
import json
import types
import typing
from functools import cache
from pathlib import Path
from tokenize import TokenError
from typing import Any, TypeVar

import numpy as np

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.bundle import Bundle, zip_bytes
from kaldi_mel.formats.files import write_file

FORMAT_VERSION = 1
_HEADER = "header.json"
_DAMAGE = (KeyError, TypeError, ValueError, AttributeError, OverflowError, SyntaxError, TokenError)
T = TypeVar("T")


def stored_bytes(value: Any) -> bytes:
    """A dataclass of arrays, JSON values, dicts, tuples and other such dataclasses."""
    members: dict[str, bytes] = {}

    def encode(item: Any, name: str) -> Any:
        if isinstance(item, np.ndarray):
            buffer = io.BytesIO()
            np.save(buffer, np.ascontiguousarray(item), allow_pickle=False)
            members[name + ".npy"] = buffer.getvalue()
            return name + ".npy"
        if dataclasses.is_dataclass(item):
            names = [field.name for field in dataclasses.fields(item) if field.init]
            return {key: encode(getattr(item, key), f"{name}.{key}".lstrip(".")) for key in names}
        if isinstance(item, tuple):
            return [encode(part, f"{name}.{index}") for index, part in enumerate(item)]
        return item

    header = {"kind": _kind(type(value)), "version": FORMAT_VERSION, "content": encode(value, "")}
    return zip_bytes({_HEADER: json.dumps(header, indent=1).encode(), **members}, compress=False)


def save(path: Path, value: Any) -> None:
    write_file(path, stored_bytes(value))


def stored_kind(path: Path) -> str:
    return str(_header(Bundle(path))["kind"])


def load(path: Path, cls: type[T]) -> T:
    bundle = Bundle(path)
    header = _header(bundle)
    if header["kind"] != _kind(cls):
        raise KaldiMelError(
            f"{path}: expected a {_kind(cls)}, found a {header['kind']}. Check the path."
        )
    try:
        return typing.cast("T", _decode(header["content"], cls, bundle))
    except _DAMAGE as error:
        raise KaldiMelError(
            f"{path}: the {_kind(cls)} is damaged ({error!r}). Make it again."
        ) from None


def _kind(cls: type) -> str:
    return cls.__name__.lower()


def _header(bundle: Bundle) -> dict[str, Any]:
    try:
        header = dict(json.loads(bundle.read(_HEADER)))
        _, version = header["kind"], header["version"]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise KaldiMelError(
            f"{bundle.path}: its {_HEADER} is damaged. Make the file again."
        ) from None
    if version != FORMAT_VERSION:
        raise KaldiMelError(
            f"{bundle.path}: expected format version {FORMAT_VERSION}, found {version}.\n"
            "Another release of kaldi-mel wrote it. Upgrade, or make the file again."
        )
    return header


@cache
def _hints(cls: type) -> dict[str, Any]:
    return typing.get_type_hints(cls)


def _decode(value: Any, hint: Any, bundle: Bundle) -> Any:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        return None if value is None else _decode(value, arguments[0], bundle)
    if origin is tuple:
        return tuple(_decode(part, arguments[0], bundle) for part in value)
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return hint(
            **{key: _decode(part, _hints(hint)[key], bundle) for key, part in value.items()}
        )
    if hint in (str, int, float, bool) or origin is dict:
        return (origin or hint)(value)
    # numpy.load would trust the shape in the array's own header, and allocate it.
    buffer = io.BytesIO(data := bundle.read(value))
    np.lib.format.read_magic(buffer)
    shape, by_column, dtype = np.lib.format.read_array_header_1_0(buffer)
    if by_column or dtype.kind not in "biuf":
        raise ValueError(f"{value} does not hold rows of numbers")
    return np.frombuffer(data, dtype=dtype, offset=buffer.tell()).reshape(shape)
