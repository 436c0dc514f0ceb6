"""The live table: a stream in chunks of 100 ms, and an `Adapter` after an hour of speech.

These are calls within one process, which has read the model and the graph already.
"""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeVar

import numpy as np
import soundfile

from benchmarks.bed import Bed
from benchmarks.cost import BenchmarkError
from benchmarks.inputs import talking_for
from kaldi_mel import AdaptedModel, Adapter
from kaldi_mel.formats.archive import ScpSource

COLUMNS = ("row", "speech", "measure", "figure")
T = TypeVar("T")
# The test bed's protocol.
_SEARCH: dict[str, Any] = {"beam": 13, "max_active": 2500, "acoustic_scale": 0.04}
_CHUNK = 0.1  # seconds


def _clocked(call: Callable[[], T]) -> tuple[T, float]:
    """The result, and the CPU seconds that it took."""
    start = time.process_time()
    return call(), time.process_time() - start


def _listen(
    bed: Bed, model: AdaptedModel, samples: np.ndarray, rate: int
) -> tuple[float, list[float]]:
    """The CPU seconds in all, and those of each chunk that ended an utterance.

    The partial words are asked for after every chunk, as a display would.
    """
    stream, size, ends = model.stream(bed.graph, rate), round(_CHUNK * rate), list[float]()
    start = time.process_time()
    for at in range(0, len(samples), size):
        found, seconds = _clocked(partial(stream.accept, samples[at : at + size]))
        ends += [seconds] * bool(found)
        _ = stream.partial
    ends.append(_clocked(stream.finish)[1])
    return time.process_time() - start, ends


def _stream(name: str, adapts: bool, bed: Bed) -> Iterator[list[str]]:
    """Each speaker's later recordings end to end, perhaps after adapting on the earlier ones."""
    speech, cpu, ends = 0.0, 0.0, list[float]()
    if not (folders := sorted(bed.root.glob("audio/*/"))[: bed.speakers]):
        raise BenchmarkError(f"{bed.root}: expected folders of recordings in audio/, found none.")
    for folder in folders:
        adapter, labs = Adapter(bed.lang, bed.model, **_SEARCH), sorted(folder.glob("*.lab"))
        clips = [soundfile.read(lab.with_suffix(".flac"), dtype="int16") for lab in labs]
        half = len(labs) // 2
        for lab, clip in zip(labs[: half * adapts], clips, strict=False):
            adapter.add(adapter.mfcc(*clip), lab.read_text())
        samples, rate = np.concatenate([clip for clip, _ in clips[half:]]), clips[0][1]
        adapter.model().decode(adapter.mfcc(*clips[0]), bed.graph)  # loads the compiled search
        seconds, own = _listen(bed, adapter.model(), samples, rate)
        speech, cpu, ends = speech + len(samples) / rate, cpu + seconds, ends + own
    waits = f"{1000 * np.median(ends):.0f}, {1000 * max(ends):.0f}"
    head = [f"`{name}`", f"{speech:.0f}"]
    yield [*head, "share of real time", f"{cpu / speech:.3f}"]
    yield [*head, f"ms to the final words: median and most of {len(ends)}", waits]


def _hour(bed: Bed) -> Iterator[list[str]]:
    """One learner's utterances over and over, with their transcripts."""
    talker = talking_for(bed.talkers("learners_prior")[0], 3600 * bed.scale)
    adapter, scp, file = Adapter(bed.lang, bed.model), ScpSource(bed.fresh()), bed.fresh()
    said = [(scp.matrix(take.key, take.features), take.text) for take in talker.takes]
    adding = [_clocked(partial(adapter.add, *one))[1] for one in said]
    head = ["`hour`", f"{sum(len(features) for features, _ in said) / 100:.0f}"]
    yield [*head, "`add`: in all, and the longest", f"{sum(adding):.1f}, {max(adding):.1f}"]
    yield [*head, "`model()`", f"{_clocked(adapter.model)[1]:.2f}"]
    adapter.save(file)
    yield [*head, "MB of the saved file", f"{file.stat().st_size / 1e6:.2f}"]


ROWS: dict[str, Callable[[Bed], Iterator[list[str]]]] = {
    "stream": partial(_stream, "stream", True),
    "stream-new": partial(_stream, "stream-new", False),
    "hour": _hour,
}
