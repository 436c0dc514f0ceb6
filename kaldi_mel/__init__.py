"""Adapt a Kaldi GMM-HMM acoustic model to an accented speaker.

The names in `__all__` are the whole public API. Every submodule is private.
"""

from kaldi_mel.errors import KaldiMelError

__version__ = "0.1.0"
__all__ = ["KaldiMelError", "__version__"]
