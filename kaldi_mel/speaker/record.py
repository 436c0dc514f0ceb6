"""What adaptation did for one speaker, as the summary and the report show it."""

from typing import Any

import numpy as np

from kaldi_mel.errors import Fault, Reason
from kaldi_mel.model.profile import Profile
from kaldi_mel.speaker.labelling import Labels
from kaldi_mel.speaker.loop import Adapted
from kaldi_mel.speaker.models import model_sizes
from kaldi_mel.speaker.searches import LabelSource, Transcripts
from kaldi_mel.system.system import System

Record = dict[str, Any]


def speech_seconds(system: System, frames: int) -> float:
    return float(np.round(frames * system.features.frame_seconds, 2))


def speaker_record(search: LabelSource, labels: Labels, profile: Profile) -> Record:
    states, frames = search.system.model.gmms.num_pdfs, labels.speech.frames
    aligns = not labels.speaker.is_aligned
    return {
        "method": profile.method,
        "accent": profile.accent,
        "utterances": len(labels.used),
        "skipped": len(labels.skipped),
        "frames": frames,
        "seconds": speech_seconds(search.system, frames),
        "states": states,
        "states_kept": len(np.unique(profile.nodes(states))),
        "transforms": (len(profile.transforms.matrices) if profile.transforms else 0)
        + (profile.feature_transform is not None),
        "feature_transform": profile.feature_transform is not None,
        **profile.measures,
        "back_offs": list(profile.notes),
        "skipped_utterances": labels.skipped,
        "faults": {key: why.fault.name for key, why in labels.skipped.items() if why.fault},
        "unknown_words": dict(search.unknown_words(labels.speaker))
        if isinstance(search, Transcripts) and aligns
        else {},
    }


def skipped_of(record: Record) -> dict[str, Reason]:
    """The reason for each utterance that was left out. A record may name no faults."""
    faults = {key: Fault[name] for key, name in record.get("faults", {}).items()}
    return {
        key: Reason(text, faults.get(key)) for key, text in record["skipped_utterances"].items()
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


def transcribed_keys(labels: Labels) -> list[str]:
    """The utterances whose transcripts or alignments were adapted on."""
    return [] if labels.unsupervised else [utterance.key for utterance in labels.used]
