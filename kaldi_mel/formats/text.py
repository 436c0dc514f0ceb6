"""Text files as people save them: any Unicode encoding and any line ending."""

import codecs
import os
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.files import read_bytes
from kaldi_mel.formats.stream import BINARY_MARK, Reader

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OPTION = re.compile(r"--([\w-]+)(?:(\s*=)|(?=\s|$))(.*)")


def nfc(text: str) -> str:
    """The form in which names and words are compared."""
    return unicodedata.normalize("NFC", text)


def decode_text(data: bytes, name: str) -> str:
    """The text with plain newlines. A legacy encoding is refused, never guessed."""
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:4096]
    if encoding == "utf-8" and 32 * head.count(0) > len(head) and head.count(0) > 1:
        # UTF-16 without a mark: its spaces, digits and Latin letters are half zeros.
        encoding = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise KaldiMelError(
            f"{name}: line {line}: expected UTF-8 or UTF-16, found byte "
            f"0x{data[error.start]:02x}, which legacy encodings read in different ways.\n"
            "Convert the file, for example with `iconv -f WINDOWS-1252 -t UTF-8`."
        ) from None
    if "\0" in text:
        raise KaldiMelError(f"{name}: expected text, found binary data. Check the path.")
    # Files joined with cat have marks in the middle, and DOS ended files with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return re.sub(r"\r\r?\n|\r", "\n", text) if "\r" in text else text


def read_text(path: Path) -> str:
    return decode_text(read_bytes(path), str(path))


def object_reader(data: bytes, name: str) -> Reader:
    """A reader for a file that holds one Kaldi object, as binary or as text."""
    if not data.startswith(BINARY_MARK):
        try:
            data = decode_text(data, name).encode()
        except KaldiMelError:
            raise Reader(data, name).unexpected("a Kaldi file", data[:16]) from None
    reader = Reader(data, name)
    reader.start_object()
    return reader


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, stripped."""
    for number, line in enumerate(text.split("\n"), 1):
        if stripped := line.strip():
            yield number, stripped


def read_table(path: Path) -> dict[str, str]:
    """A file of `<key> <rest of line>`, by normalised key."""
    return {key: value for key, (_, value) in read_spelled_table(path).items()}


def optional_table(path: Path) -> dict[str, str]:
    return read_table(path) if os.path.lexists(path) else {}


def read_spelled_table(path: Path) -> dict[str, tuple[str, str]]:
    """As `read_table`, but each value comes with its key as the file spells it."""
    table: dict[str, tuple[str, str]] = {}
    for number, line in numbered_lines(read_text(path)):
        key, *rest = line.split(maxsplit=1)
        if nfc(key) in table:
            raise KaldiMelError(
                f"{path}: line {number}: duplicate key {key}; expected each key once.\n"
                "Remove or rename one of the lines."
            )
        table[nfc(key)] = (key, rest[0] if rest else "")
    return table


def parse_symbols(text: str, name: str) -> dict[str, int]:
    """An OpenFst symbol table, such as `words.txt`."""
    symbols: dict[str, int] = {}
    for number, line in numbered_lines(text):
        fields = line.split()
        if len(fields) > 2:  # to OpenFst, a no-break or ideographic space is part of a symbol
            fields = re.split("[ \t]+", line)
        is_number = fields[-1].isascii() and fields[-1].isdigit() and len(fields[-1]) < 10
        if len(fields) != 2 or not is_number or fields[0] in symbols:
            raise KaldiMelError(
                f"{name}: line {number}: expected a new `<symbol> <integer>`, found {line[:60]!r}.\n"
                "Correct the line, or make the directory again."
            )
        symbols[fields[0]] = int(fields[1])
    return symbols


def read_symbols(path: Path) -> dict[str, int]:
    return parse_symbols(read_text(path), str(path))


def symbols_text(symbols: dict[str, int]) -> str:
    return "".join(f"{symbol} {index}\n" for symbol, index in symbols.items())


def parse_options(text: str, name: str, *, one_per_line: bool = False) -> list[tuple[str, str]]:
    """Kaldi's `--name=value` options, with `#` comments. A bare `--name` is true.

    With `one_per_line`, a value runs to the end of its line and may hold spaces, and a `#` that
    is quoted or follows no space is part of it.
    """
    options = []
    for number, line in numbered_lines(text):
        for option in [line] if one_per_line else line.partition("#")[0].split():
            if match := _OPTION.fullmatch(option):
                options.append((match[1].replace("_", "-"), _option_value(match[2], match[3])))
            elif not option.startswith("#"):
                raise KaldiMelError(
                    f"{name}: line {number}: expected `--name=value`, found {option[:60]!r}.\n"
                    "Correct the line, or start it with # to make it a comment."
                )
    return options


def _option_value(equals: str | None, rest: str) -> str:
    if quoted := re.fullmatch(r"""\s*(['"])(.*?)\1\s*(#.*)?""", rest):
        return quoted[2]
    value = re.split(r"\s#", rest)[0].strip()
    return value if value or equals else "true"
