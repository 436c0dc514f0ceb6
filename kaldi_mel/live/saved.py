"""The file of a saved speaker: their memory, and what is needed to make the same model of it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kaldi_mel.console import log
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats import stored
from kaldi_mel.formats.files import writing
from kaldi_mel.live.heard import Heard
from kaldi_mel.live.memory import Learner, Memory
from kaldi_mel.model.arrays import Floats, Ints, offsets_of
from kaldi_mel.store.disk import force


@dataclass(frozen=True)
class SavedUtterance:
    key: str
    frames: int
    text: str | None
    reason: str


@dataclass(frozen=True, eq=False)
class SavedSpeaker:
    """A stored class, so its fields are the format. See `Memory` and `Heard` for their meaning."""

    model: str  # the fingerprint of the source model
    priors: dict[str, str]  # that of each accent's model
    options: dict[str, list[str]]  # as the command line would spell them; paths are absolute
    cmvn: Floats | None  # (2, raw dim + 1), if it was given
    features: Floats  # (frames, raw dim), of one utterance after another
    pdfs: Ints  # (frames,); -1 in an utterance that has no labels
    utterances: tuple[SavedUtterance, ...]
    added: int
    forgotten: int
    basis: int | None


def save_speaker(path: Path, learner: Learner, options: Mapping[str, list[str]]) -> None:
    """Replaces a saved speaker or an empty file, and nothing else."""
    if path.is_file() and path.stat().st_size and not _is_saved_speaker(path):
        raise KaldiMelError(
            f"{path}: expected no file, or a saved speaker, found another file.\n"
            "Nothing was replaced. Move it away, or choose another name."
        )
    memory, heard = learner.memory, learner.memory.utterances
    features = [np.zeros((0, learner.system.features.raw_dim)), *(one.raw for one in heard)]
    pdfs = [np.full(len(one.raw), -1) if one.pdfs is None else one.pdfs for one in heard]
    saved = SavedSpeaker(
        model=learner.system.model.gmms.fingerprint,
        priors=_prior_fingerprints(learner),
        options=dict(options),
        cmvn=learner.cmvn,
        features=np.concatenate(features, dtype=np.float32),
        pdfs=np.concatenate([np.zeros(0, np.int32), *pdfs], dtype=np.int32),
        utterances=tuple(SavedUtterance(u.key, len(u.raw), u.text, u.reason) for u in heard),
        added=memory.added,
        forgotten=memory.forgotten,
        basis=memory.basis,
    )
    with writing(path) as file:
        file.write(stored.stored_bytes(saved))
        file.flush()
        force(Path(file.name))  # so that a power cut leaves the old file or the new one


def _is_saved_speaker(path: Path) -> bool:
    with suppress(KaldiMelError):
        return stored.stored_kind(path) == SavedSpeaker.__name__.lower()
    return False


def _prior_fingerprints(learner: Learner) -> dict[str, str]:
    return {accent: prior.gmms.fingerprint for accent, prior in learner.plan.start.priors.items()}


def read_speaker(path: Path) -> SavedSpeaker:
    saved = stored.load(path, SavedSpeaker)
    frames, count = [one.frames for one in saved.utterances], len(saved.utterances)
    texts = saved.options.values()
    if not (
        saved.features.ndim == 2
        and saved.pdfs.dtype.kind == "i"
        and saved.pdfs.shape == saved.features.shape[:1] == (sum(frames),)
        and min([*frames, saved.forgotten]) >= 0
        and len({one.key for one in saved.utterances}) == count <= saved.added
        and 0 <= (saved.basis or 0) <= count
        and all(isinstance(own, list) and all(isinstance(t, str) for t in own) for own in texts)
    ):
        raise _damaged(path)
    return saved


def restore(path: Path, saved: SavedSpeaker, learner: Learner) -> None:
    """Gives a new learner the memory that was saved in `path`."""
    system = learner.system
    if saved.model != system.model.gmms.fingerprint:
        raise KaldiMelError(
            f"{path}: expected a speaker of {system.files.path}, found one of another model.\n"
            "Give the model that the Adapter was made with, and not one that it wrote."
        )
    if saved.priors != _prior_fingerprints(learner):
        log.warning("%s was saved with other priors, so its model will differ", path)
    edges, heard = offsets_of(np.array([one.frames for one in saved.utterances], dtype=int)), []
    for one, start, stop in zip(saved.utterances, edges, edges[1:], strict=False):
        raw, pdfs = saved.features[start:stop].astype(np.float32), saved.pdfs[start:stop].copy()
        is_labelled = len(pdfs) > 0 and pdfs.min() >= 0
        heard.append(Heard(one.key, raw, one.text, pdfs if is_labelled else None, one.reason))
    dim, pdfs_known = system.features.raw_dim, system.model.gmms.num_pdfs
    if saved.features.shape[1] != dim or saved.pdfs.max(initial=0) >= pdfs_known:
        raise _damaged(path)
    learner.memory = Memory(tuple(heard), saved.added, saved.forgotten, saved.basis)


def _damaged(path: Path) -> KaldiMelError:
    return KaldiMelError(
        f"{path}: the saved speaker is damaged: its parts do not fit each other.\nUse an earlier copy."
    )
