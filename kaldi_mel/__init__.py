"""Adapt a Kaldi GMM-HMM acoustic model to an accented speaker.

The names in `__all__` are the whole public API. Every submodule is private.
"""

import importlib
from typing import TYPE_CHECKING

from kaldi_mel.errors import KaldiMelError

if TYPE_CHECKING:
    from kaldi_mel.api import AdaptedModel, Adapter, Decoding, Summary, adapt_speakers, decode

__version__ = "0.1.0"
__all__ = [
    "AdaptedModel",
    "Adapter",
    "Decoding",
    "KaldiMelError",
    "Summary",
    "__version__",
    "adapt_speakers",
    "decode",
]


def __getattr__(name: str) -> object:
    """The API loads on first use, so that `kaldi-mel --help` needs no NumPy."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module("kaldi_mel.api"), name)


def __dir__() -> list[str]:
    return __all__
