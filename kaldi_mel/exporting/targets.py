"""Writing stored models: into an archive, an MFA zip, or model directories."""

import os
import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import IO

import numpy as np

from kaldi_mel.console import log, progress
from kaldi_mel.corpus.data import Data
from kaldi_mel.corpus.loading import SpeakerFeatures
from kaldi_mel.exporting.online import check_online, online_files
from kaldi_mel.exporting.stored import Stored
from kaldi_mel.formats.archive import entry_bytes
from kaldi_mel.formats.files import write_files
from kaldi_mel.formats.mdl import gmms_bytes
from kaldi_mel.formats.text import nfc
from kaldi_mel.model.arrays import Floats
from kaldi_mel.speaker.mfa_model import mfa_zip
from kaldi_mel.speaker.models import MODEL_FILES, compact_files, is_speakers_own, model_files
from kaldi_mel.store.manifest import manifest_of
from kaldi_mel.store.output import open_output, refuse_inputs
from kaldi_mel.store.seen import seen_file
from kaldi_mel.store.single import is_ours, writing_owned

STREAM = "-"  # the target that stands for standard output
FilesOf = Callable[[str, Path], dict[str, bytes]]  # a model's files, by its name and its folder


def write_archive(stored: Stored, names: Sequence[str], target: Path) -> None:
    """For `gmm-latgen-map`."""
    transformed = False
    with _opened(target, stored.path) as archive:
        for name in names:
            one = stored.adapted(name)
            transformed |= one.profile.feature_transform is not None
            archive.write(entry_bytes(name, gmms_bytes(one.model()[0])))
    if transformed:
        log.info("apply %s to the features last: these models expect it", stored.path / "trans.ark")


def write_mfa_zip(stored: Stored, name: str, target: Path) -> None:
    streamed = str(target) == STREAM
    stem = "model" if streamed else target.stem.strip(".") or "model"
    content = mfa_zip(stored.system, stored.adapted(name), stem)
    with _opened(target, stored.path) as stream:
        stream.write(content)
    if not streamed and target.suffix != ".zip":
        log.warning("%s is a zip. MFA loads it only under a name that ends in .zip.", target)


def write_directories(
    stored: Stored, folders: dict[str, Path], files_of: FilesOf, target: Path, inputs: list[Path]
) -> None:
    """`folders` has each model's place, relative to `target`."""
    with open_output(target, "export", MODEL_FILES, inputs) as output:
        for name in progress(list(folders), "writing models"):
            files = files_of(name, target / folders[name]) | seen_file(stored.seen(name))
            write_files(output.staged / folders[name], files)
        output.publish()


def for_steps(stored: Stored, *, compact: bool) -> FilesOf:
    files = compact_files if compact else model_files
    return lambda name, _: files(stored.system, name, stored.adapted(name))


def for_online_decoder(stored: Stored, data: Data | None) -> FilesOf:
    """The decoder's CMVN starts from the speaker's statistics in `data`, or else from everyone's."""
    system, stats = stored.system, dict[str, Floats]()
    for speaker in data.speakers if data else ():
        assert data
        if (cmvn := SpeakerFeatures(data, speaker, system.features).cmvn)[0, -1]:
            stats[nfc(speaker.name)] = cmvn
    pooled = np.sum(list(stats.values()), axis=0) if stats else None
    if pooled is None and system.features.norm_means:
        log.warning(
            "the decoder will know no cepstral mean until it has heard some speech, which adds errors.\n"
            "Give --data with speech from the same speaker or microphone."
        )
    if not system.features.front_end.origin:
        log.warning(
            "%s has no mfcc.conf: assuming --use-energy=false at 16 kHz.", system.files.path
        )

    def files(name: str, folder: Path) -> dict[str, bytes]:
        check_online(system, folder)
        adapted = stored.adapted(name)
        cmvn = stats.get(nfc(name), pooled) if is_speakers_own(adapted.profile) else pooled
        return online_files(system, name, adapted, cmvn, folder)

    return files


def _opened(target: Path, origin: Path) -> AbstractContextManager[IO[bytes]]:
    """A file to write, unless it is among the inputs, or is the model that they came from."""
    if str(target) == STREAM:
        return nullcontext(sys.stdout.buffer)
    inputs = [origin, Path(manifest_of(origin).get("model", origin))]
    is_inside = target.resolve().is_relative_to(origin.resolve())
    if is_inside and os.path.lexists(target) and not is_ours(target):
        inputs.append(target)
    refuse_inputs([target], inputs, target)
    return writing_owned(target)
