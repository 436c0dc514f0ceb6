"""Reading the output directory of `adapt`."""

from functools import cached_property
from pathlib import Path

from kaldi_mel.adapt.speech import Source
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.archive import read_archive
from kaldi_mel.formats.matrix import read_matrix
from kaldi_mel.formats.stored import load
from kaldi_mel.formats.text import nfc
from kaldi_mel.model.arrays import Floats
from kaldi_mel.model.hierarchy import Hierarchy
from kaldi_mel.model.prior import Prior
from kaldi_mel.model.profile import Profile
from kaldi_mel.speaker.loop import Adapted
from kaldi_mel.store.manifest import MANIFEST, made_by, read_manifest
from kaldi_mel.store.priors import (
    INDEPENDENT_PRIOR_FILE,
    PRIOR_FILE,
    check_owner,
    read_hierarchy,
    read_priors,
)
from kaldi_mel.store.seen import read_seen
from kaldi_mel.system.system import System, read_system

PROFILE_FILE = "profile.npz"
INDEPENDENT_PROFILE_FILE = "profile.plain.npz"  # for a SAT system's final.alimdl
RECORD_FILE = "record.json"


def is_results(path: Path) -> bool:
    return made_by(path) == "adapt"


class Results:
    """It holds copies of the model, hierarchy and priors, so it outlives its inputs."""

    def __init__(self, path: Path) -> None:
        self.path, self.source_dir = path, path / "source"
        manifest = read_manifest(path, "adapt")
        self.signature: str | None = manifest.get("signature")  # of the run's inputs and options
        self.folders: dict[str, str] = manifest.get("speakers", {})  # by speaker
        if not (
            isinstance(self.folders, dict)
            and self.folders
            and all(isinstance(folder, str) for folder in self.folders.values())
        ):
            raise KaldiMelError(
                f"{path / MANIFEST}: expected a folder for each speaker, found a damaged file. Run adapt again."
            )
        self._by_normal = {nfc(name): folder for name, folder in self.folders.items()}

    def __contains__(self, speaker: str) -> bool:
        return nfc(speaker) in self._by_normal

    @cached_property
    def system(self) -> System:
        return read_system(self.source_dir)

    @cached_property
    def hierarchy(self) -> Hierarchy:
        return read_hierarchy(self.source_dir, self.system)

    @cached_property
    def priors(self) -> dict[str, Prior]:
        return read_priors(
            sorted(self.source_dir.glob(f"priors/*/{PRIOR_FILE}")), self.system, self.hierarchy
        )

    @cached_property
    def _independent_priors(self) -> dict[str, Prior]:
        files = sorted(self.source_dir.glob(f"priors/*/{INDEPENDENT_PRIOR_FILE}"))
        return read_priors(files, self.system.independent(), self.hierarchy)

    def folder(self, speaker: str) -> Path:
        if speaker not in self:
            known = ", ".join(list(self.folders)[:5]) + ", ..." * (len(self.folders) > 5)
            raise KaldiMelError(
                f"{self.path}: expected one of its speakers ({known}), found {speaker}."
            )
        return self.path / "spk" / Path(self._by_normal[nfc(speaker)]).name

    def profile(self, speaker: str, *, independent: bool = False) -> tuple[Source, Profile]:
        """The speaker's profile, and what it applies to. `independent` is for `final.alimdl`."""
        file = self.folder(speaker) / (INDEPENDENT_PROFILE_FILE if independent else PROFILE_FILE)
        profile, system = (
            load(file, Profile),
            self.system.independent() if independent else self.system,
        )
        check_owner(file, "profile", profile.model, system, "adapt")
        prior = (self._independent_priors if independent else self.priors).get(profile.accent or "")
        if profile.on_accent and (prior is None or (profile.warped and not prior.warped_gmms)):
            raise KaldiMelError(
                f"{self.source_dir}: the prior of accent {profile.accent} is missing. Run adapt again."
            )
        return Source(system.model.gmms, self.hierarchy, prior), profile

    def adapted(self, speaker: str) -> Adapted:
        other = Adapted(*self.profile(speaker, independent=True)) if self.system.is_sat else None
        return Adapted(*self.profile(speaker), other)

    def seen(self, speaker: str) -> frozenset[str]:
        """The utterances whose transcripts shaped the speaker's model, or one of the priors."""
        own = read_seen(self.folder(speaker)) if speaker in self else frozenset[str]()
        return own | self._seen_before if own else self._seen_before

    @cached_property
    def _seen_before(self) -> frozenset[str]:
        return read_seen(self.source_dir)


def read_own_transform(folder: Path, system: System) -> Floats | None:
    """The feature transform that one speaker's adapted model comes with."""
    file, dim = folder / "trans.ark", system.model.gmms.dim
    found = list(read_archive(file, read_matrix)) if file.is_file() else []
    if len(found) != 1:
        return None
    if (transform := found[0][1]).shape != (dim, dim + 1):
        raise KaldiMelError(
            f"{file}: expected a {dim} x {dim + 1} transform, found shape {transform.shape}.\n"
            "It belongs to another model. Remove it."
        )
    return transform
