"""Decoding raw features as they come, and cutting them into utterances at pauses.

The search moves in steps whose lengths depend only on the frames already read. So nothing depends
on how many frames came at a time.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from kaldi_mel.errors import KaldiMelError, UnusableUtteranceError
from kaldi_mel.features.pipeline import cmvn_stats
from kaldi_mel.features.silence import fill_silence, forced_pauses
from kaldi_mel.live.model import SpeakerModel
from kaldi_mel.live.results import Utterance, intervals_of, rounded
from kaldi_mel.model.arrays import Floats, affine
from kaldi_mel.search.scores import Run
from kaldi_mel.system.constant_features import refuse_constant_features

if TYPE_CHECKING:
    from kaldi_mel.search.decode import Decoder, Hypothesis

PAUSE = 0.8  # seconds; chosen on held-out learners, who pause within sentences
_PAUSES = (0.1, 10.0)
_UNFINISHED = 8.0  # a final cost above which the pause must be twice as long, as in Kaldi's rule 3
# The rest count frames.
_STEP = 16  # searched at a time, as many as are scored together
_LOOK = 32  # at most, between two looks at the best path
_LEAD = 30  # of a pause, which go to the next utterance
_IDLE = 100  # of silence alone, after which the search starts afresh
_LONGEST = 2000  # of an utterance, as in Kaldi's rule 5
_CUT_WITHIN = 300  # of its end, where such an utterance is cut between two words
_BACKGROUND = 300  # in which digital silence, and the background to replace it, are looked for
# A model of no speech has no CMVN statistics, so they come from the stream.
_TELLING = 50  # enough to tell speech from a steady background
_WARM = 500  # of finished utterances; until then, the present one counts too
_GROWTH = 2  # of that utterance, after which it is searched again with its new statistics


class Listener:
    def __init__(
        self, decoder: "Decoder", model: SpeakerModel, frame_seconds: float, pause: float
    ) -> None:
        if not (isinstance(pause, int | float | np.number) and _PAUSES[0] <= pause <= _PAUSES[1]):
            raise KaldiMelError(
                f"pause: expected {_PAUSES[0]:g} to {_PAUSES[1]:g} seconds, found {pause!r}."
            )
        self._decoder, self._model, self._frame_seconds = decoder, model, frame_seconds
        self._spec, self._pause = model.system.features, max(round(pause / frame_seconds), 2)
        phones = model.system.model.transitions.table.phone
        self._is_silent = np.isin(phones, list(decoder.silence))  # by transition id
        if not self._is_silent.any():
            raise KaldiMelError(
                "expected a graph that names its silence phones, found none, so no pause could end an utterance.\n"
                "Copy the lang directory's phones/ into it, or make it with `kaldi-mel mkgraph`."
            )
        self._raw: Floats = np.zeros((0, self._spec.raw_dim), dtype=np.float32)
        self._first = 0  # in the stream, of `_raw`, which starts with the present utterance
        self._past: Floats = np.zeros_like(model.cmvn)  # the statistics of finished utterances
        self._begin(0)

    @property
    def partial(self) -> str:
        return " ".join(self._search.best_path()[1]) if self._search.frames else ""

    def use(self, model: SpeakerModel) -> None:
        if len({one.system.model.gmms.fingerprint for one in (model, self._model)}) > 1:
            raise KaldiMelError(
                f"expected a model that was adapted from {self._model.system.files.path}, "
                f"found one from {model.system.files.path}.\nBegin a new stream, with its own graph."
            )
        self._model = model
        self._begin(0)

    def accept(self, raw: Floats, *, last: bool = False) -> list[Utterance]:
        """From the next frames, shape (frames, raw dim), to the utterances that end in them."""
        self._raw, found = np.concatenate([self._raw, self._spec.truncated(raw)]), []
        while (stop := min(self._read + _STEP, self._look)) + self._spec.right <= len(self._raw):
            self._advance(stop)
            if stop == self._look:
                found += self._ended()
        if last and len(self._raw):
            self._advance(len(self._raw), last=True)
            found += self._cut(len(self._raw), self._hypothesis(final=True))
        return found

    def _begin(self, frame: int) -> None:
        """Starts an utterance at this frame of the present one."""
        self._raw, self._first = self._raw[frame:], self._first + frame
        self._search = self._decoder.stream()
        self._cmvn = self._model.cmvn if self._model.has_cmvn else self._past
        self._read, self._look = 0, min(_LOOK, self._pause)  # frames so far, and at the next look
        self._spoken = 0  # frames up to the end of speech, at the last look
        self._counted = 0  # frames of this utterance in `_cmvn`

    def _advance(self, stop: int, *, last: bool = False) -> None:
        start, self._read = self._read, stop
        if self._is_cold and (last or self._is_stale()) and self._renormalise():
            start = 0
        if self._cmvn[0, -1] and start < stop:
            self._search.advance(self._run(start, stop))

    def _run(self, start: int, stop: int) -> Run:
        spec, model = self._spec, self._model
        low = max(start - max(_BACKGROUND, spec.left), 0)
        raw, muted = fill_silence(self._raw[low : stop + spec.right], spec.front_end)
        if muted is not None and not muted.all():
            muted = forced_pauses(muted, spec.frame_seconds)
        context = max(start - spec.left, 0)
        frames = spec.finish(raw[context - low :], self._cmvn)[start - context : stop - context]
        frames = frames if model.transform is None else affine(model.transform, frames)
        return Run(model.gmms, frames, None if muted is None else muted[start - low : stop - low])

    def _hypothesis(self, *, final: bool) -> "Hypothesis | None":
        return self._search.hypothesis(final=final) if self._search.frames else None

    def _ended(self) -> list[Utterance]:
        """Looks at the best path, and gives the utterance if it ends here."""
        ids, words = self._search.best_path() if self._search.frames else (np.zeros(0, int), [])
        spoken = np.flatnonzero(~self._is_silent[ids])
        self._spoken = int(spoken[-1]) + 1 if len(spoken) else 0
        read, quiet = self._read, self._read - self._spoken
        # The next look comes just when this pause would be long enough.
        self._look = read + min(_LOOK, self._pause - quiet % self._pause)
        if not (self._spoken or words):
            if read >= _IDLE:
                self._begin(read - _LEAD)
        elif quiet >= self._pause * (1 if self._search.final_cost < _UNFINISHED else 2):
            return self._cut(read - min(_LEAD, quiet // 2), self._hypothesis(final=True))
        elif read >= _LONGEST:
            best = self._search.hypothesis(final=False)
            return self._cut(_between_words(best.spans, read), best)
        return []

    def _cut(self, stop: int, best: "Hypothesis | None") -> list[Utterance]:
        """Ends the utterance at the frame `stop`. One without words is none."""
        first, seconds, found = self._first, self._frame_seconds, []
        words = zip(best.words, best.spans, best.confidences, strict=True) if best else ()
        if timed := [
            ((first + start) * seconds, (first + min(end, stop)) * seconds, word, confidence)
            for word, (start, end), confidence in words
            if start < stop
        ]:
            raw = np.array(self._raw[:stop], dtype=np.float32)
            self._past = self._past + cmvn_stats(*fill_silence(raw, self._spec.front_end))
            start, end = rounded(first * seconds), rounded((first + stop) * seconds)
            found.append(Utterance(intervals_of(timed), start, end, raw))
        self._begin(stop)
        return found

    @property
    def _is_cold(self) -> bool:
        return not self._model.has_cmvn and self._past[0, -1] < _WARM

    def _is_stale(self) -> bool:
        """Early in a pause it is brought up to date, so that the end point has nothing to redo."""
        pausing = self._counted < self._spoken <= self._read - self._pause // 2
        return self._read >= _TELLING and (self._read >= _GROWTH * self._counted or pausing)

    def _renormalise(self) -> bool:
        """Updates the statistics, and says whether the search had to begin again."""
        raw, muted = fill_silence(self._raw[: self._read], self._spec.front_end)
        cmvn: Floats = self._past + cmvn_stats(raw, muted)
        counted = self._read
        try:
            refuse_constant_features(self._model.system, self._spec.finish(raw, cmvn))
        except UnusableUtteranceError:  # silence less its own mean would look like speech
            cmvn, counted = self._past, 0
        if counted == self._counted:
            return False
        self._search, self._cmvn, self._counted = self._decoder.stream(), cmvn, counted
        return True


def _between_words(spans: Sequence[tuple[int, int]], frames: int) -> int:
    """The middle of the longest of the latest gaps, or else the end."""
    gaps = [(end, start) for (_, end), (start, _) in zip(spans, spans[1:], strict=False)]
    late = [gap for gap in gaps if gap[0] >= frames - _CUT_WITHIN]
    return sum(max(late, key=lambda gap: gap[1] - gap[0])) // 2 if late else frames
