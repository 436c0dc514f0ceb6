"""The two ways to find what was said: along a transcript, or through a decoding graph.

Both build their search when it is first needed, and again in a job's own process.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from kaldi_mel.errors import Reason, UnusableUtteranceError
from kaldi_mel.lexicon import Lang
from kaldi_mel.model.fst import Fst
from kaldi_mel.model.gmm import Gmms
from kaldi_mel.options import AlignOptions
from kaldi_mel.search.scores import Run
from kaldi_mel.speaker.data import FeatureSpace, SpeakerData, UtteranceFeatures
from kaldi_mel.system.system import System

if TYPE_CHECKING:  # the decoder's libraries load only when something is searched
    from kaldi_mel.search.align import Aligner, Alignment, TranscriptGraph
    from kaldi_mel.search.decode import Decoder
    from kaldi_mel.search.lattice import RawLattice

_KEPT_GRAPHS = 100  # utterances whose graphs wait for the next pass; bounds memory


@dataclass(frozen=True, eq=False)
class Transcripts:
    system: System
    lang: Lang
    options: AlignOptions
    _aligners: dict[Lang, "Aligner"] = field(default_factory=dict, repr=False)
    _graphs: WeakKeyDictionary[UtteranceFeatures, "TranscriptGraph"] = field(
        default_factory=WeakKeyDictionary, repr=False
    )

    def aligner(self, speaker: str) -> "Aligner":
        """With the speaker's own lexicon."""
        from kaldi_mel.search.align import Aligner

        if (lang := self.lang.for_speaker(speaker)) not in self._aligners:
            self._aligners[lang] = Aligner(self.system, lang, self.options)
        return self._aligners[lang]

    def align(
        self,
        speaker: str,
        utterances: Sequence[UtteranceFeatures],
        gmms: Gmms,
        space: FeatureSpace,
    ) -> Iterator["Alignment | Reason"]:
        """Each utterance's alignment, or the reason why it has none."""
        for utterance in utterances:
            aligner = self.aligner(speaker)
            try:
                utterance.refuse_silence()
                graph = self._graphs.get(utterance) or aligner.compile(utterance.text)
                if len(self._graphs) < _KEPT_GRAPHS:
                    self._graphs[utterance] = graph
                yield aligner.align(graph, gmms, space.frames(utterance), utterance.pauses)
            except UnusableUtteranceError as error:
                yield error.reason

    def lattices(
        self,
        speaker: str,
        utterances: Sequence[UtteranceFeatures],
        gmms: Gmms,
        space: FeatureSpace,
        depth: float,
    ) -> Iterator["tuple[Fst, RawLattice] | Reason"]:
        """Each utterance's graph and its paths within `depth` of the best, or why it has none."""
        for utterance in utterances:
            aligner = self.aligner(speaker)
            try:
                graph = self._graphs.get(utterance) or aligner.compile(utterance.text)
                run = Run(gmms, space.frames(utterance), utterance.pauses)
                yield graph.fst(), aligner.lattice(graph, run, depth)
            except UnusableUtteranceError as error:
                yield error.reason

    def unknown_words(self, speaker: SpeakerData) -> Counter[str]:
        """The words of the speaker's transcripts that their lexicon lacks, guessed or not."""
        lang = self.lang.for_speaker(speaker.name)
        spelled = (pair for u in speaker.utterances for pair in lang.vocabulary.spell(u.text or ""))
        return Counter(word for word, known in spelled if not known or word in lang.guessed)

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
