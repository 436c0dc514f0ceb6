"""A large dictionary's converter, kept between runs in the user's cache folder."""

import os
import sys
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
from xxhash import xxh3_64_hexdigest

from kaldi_mel.lexicon.guessing.converter import Converter
from kaldi_mel.lexicon.guessing.ngrams import Ngrams

_VERSION = "1"  # changes with anything that would make another converter of the same entries


def cached_converter(
    dictionary: Path, content: str, learn: Callable[[], Converter | None]
) -> Converter | None:
    """`content` tells the entries apart. A dictionary has one file, however often it is edited."""
    file = _folder() / f"g2p-{xxh3_64_hexdigest(os.fsencode(dictionary.resolve()))}.npz"
    stamp = xxh3_64_hexdigest((_VERSION + content).encode())
    # The zip's checksums tell a file that is damaged, or that another run is still writing.
    with (
        suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile),
        open(file, "rb") as stream,
    ):
        kept = np.load(stream)
        if kept["stamp"] == stamp:
            symbols = kept["letters"].tolist(), kept["phones"].tolist()
            ngrams = Ngrams(*(kept[name] for name in Ngrams._fields))
            return Converter(*symbols, kept["letter_of"], kept["phones_of"], ngrams)
    if (converter := learn()) and file.is_absolute():
        arrays = {
            name: getattr(converter, name)
            for name in ("letters", "phones", "letter_of", "phones_of")
        }
        with suppress(OSError):  # it is learnt again next time
            file.parent.mkdir(parents=True, exist_ok=True)
            np.savez(file, stamp=stamp, **arrays, **converter.ngrams._asdict())
    return converter


def _folder() -> Path:
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or usual
    return Path(os.path.expanduser(base), "kaldi-mel")
