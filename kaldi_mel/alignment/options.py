"""The options that only `align` has."""

from dataclasses import dataclass

from kaldi_mel.options import Options, option


@dataclass(frozen=True)
class AdaptOption(Options):
    """Adaptation"""

    adapt: bool = option(
        False, "adapt the model to each speaker first, on the speech to align; auto makes 2 passes"
    )


@dataclass(frozen=True)
class TranscriptOption(Options):
    """Transcripts"""

    exact: bool | None = option(
        None,
        "demand every word of the transcript, and nothing else; by default only in a Kaldi data directory",
    )


@dataclass(frozen=True)
class BoundaryOptions(Options):
    """Boundaries"""

    boundaries: str = option(
        "refined",
        "where TextGrids and tables put boundaries; frames gives Kaldi's frame edges",
        choices=("refined", "frames"),
    )
    corrected: str = option(
        "",
        "a folder of TextGrids that you corrected, for some of the recordings; learns your conventions",
        is_input=True,
    )
    conventions: str = option(
        "",
        "follow the conventions that a run with --corrected learnt: its <ali-dir>, or conventions.npz",
        is_input=True,
    )


@dataclass(frozen=True)
class AlignOutputOptions(Options):
    """What is written"""

    textgrids: bool = option(True, "also write a TextGrid for each recording")
    format: str = option(
        "textgrid",
        "eaf also writes an ELAN file for each recording into elan/, with your own tiers",
        choices=("textgrid", "eaf"),
    )
    confidence_tiers: bool = option(False, "add tiers with each word's and phone's confidence")
    keep_tiers: bool = option(
        False, "keep the tiers of the corpus's own transcripts beside the new ones"
    )
    write_models: bool = option(False, "with --adapt, also write each speaker's model into spk/")
