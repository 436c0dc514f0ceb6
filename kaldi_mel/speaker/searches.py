"""The two ways to find what was said: along a transcript, or through a decoding graph.

Both build their search when it is first needed, and again in a job's own process.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from kaldi_mel.lexicon import Lang
from kaldi_mel.options import AlignOptions
from kaldi_mel.system.system import System

if TYPE_CHECKING:  # the decoder's libraries load only when something is searched
    from kaldi_mel.search.align import Aligner
    from kaldi_mel.search.decode import Decoder


@dataclass(frozen=True, eq=False)
class Transcripts:
    system: System
    lang: Lang
    options: AlignOptions
    _aligners: dict[Lang, "Aligner"] = field(default_factory=dict, repr=False)

    def aligner(self, lang: Lang) -> "Aligner":
        """For a speaker's own lexicon."""
        from kaldi_mel.search.align import Aligner

        if lang not in self._aligners:
            self._aligners[lang] = Aligner(self.system, lang, self.options)
        return self._aligners[lang]

    def __reduce__(self) -> tuple[Any, ...]:
        return Transcripts, (self.system, self.lang, self.options)


@dataclass(frozen=True, eq=False)
class Recogniser:
    system: System
    build: Callable[[], "Decoder"]

    @cached_property
    def decoder(self) -> "Decoder":
        return self.build()

    def __reduce__(self) -> tuple[Any, ...]:
        return Recogniser, (self.system, self.build)


LabelSource = Transcripts | Recogniser
