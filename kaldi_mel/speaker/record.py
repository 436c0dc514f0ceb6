"""What adaptation did for one speaker, as the summary and the report show it."""

from typing import Any

import numpy as np

from kaldi_mel.model.profile import Profile
from kaldi_mel.speaker.labelling import Labeller
from kaldi_mel.speaker.loop import Adapted
from kaldi_mel.speaker.models import model_sizes
from kaldi_mel.system.system import System

Record = dict[str, Any]


def speech_seconds(system: System, frames: int) -> float:
    return float(np.round(frames * system.features.frame_seconds, 2))


def speaker_record(labeller: Labeller, profile: Profile) -> Record:
    states, frames = labeller.system.model.gmms.num_pdfs, labeller.speech().frames
    return {
        "method": profile.method,
        "accent": profile.accent,
        "utterances": len(labeller.used),
        "skipped": len(labeller.skipped),
        "frames": frames,
        "seconds": speech_seconds(labeller.system, frames),
        "states": states,
        "states_kept": len(np.unique(profile.nodes(states))),
        "transforms": (len(profile.transforms.matrices) if profile.transforms else 0)
        + (profile.feature_transform is not None),
        "feature_transform": profile.feature_transform is not None,
        **profile.measures,
        "back_offs": list(profile.notes),
        "skipped_utterances": labeller.skipped,
        "unknown_words": dict(labeller.unknown_words),
    }


def size_record(system: System, adapted: Adapted) -> Record:
    """The size of the source model, and of the speaker's compact one."""
    before, after = model_sizes(system, adapted)
    return {
        "gaussians": before.gaussians,
        "gaussians_kept": after.gaussians,
        "megabytes": before.megabytes,
        "megabytes_kept": after.megabytes,
    }


def transcribed_keys(labeller: Labeller) -> list[str]:
    """The utterances whose transcripts or alignments were adapted on."""
    return [] if labeller.is_unsupervised else [recording.key for recording in labeller.used]
