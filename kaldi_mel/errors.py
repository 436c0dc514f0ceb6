"""The errors that reach a user."""

from enum import Enum


class KaldiMelError(Exception):
    """Bad input or a failed step. The message names the file, the cause and the remedy."""


class Fault(Enum):
    """The kinds of unusable utterance. Each value is the likely cause, where it fails most of a run."""

    NO_FRAMES = "the recordings are empty, or the segments lie outside them"
    BAD_FEATURES = "the features were computed badly, perhaps from silent or damaged audio"
    NO_ALIGNMENT = "the transcripts belong to other recordings, or the features to another model"
    NO_TRANSCRIPT = "no transcript has its recording's name, or the text file is missing; `adapt` can take a graph instead"
    EMPTY_TRANSCRIPT = "the text file holds keys but no words"
    NOT_IN_ALIGNMENTS = "--ali holds the alignments of other data"
    MISSING_KEY = "the files of the data directory use different keys"
    UNKNOWN_WORDS = "the lexicon is for another language or spelling"
    NO_SPEECH = "the microphone was off, or the features have another scale than the model's"
    NO_PATH = "the graph is empty or the beam too narrow"


class Reason(str):
    """Why an utterance was left out: the text for the user, and its kind for the program."""

    fault: Fault | None

    def __new__(cls, text: str, fault: Fault | None = None) -> "Reason":
        reason = super().__new__(cls, text)
        reason.fault = fault
        return reason


class UnusableUtteranceError(KaldiMelError):
    """One utterance cannot be used. The run skips it and records the reason."""

    def __init__(self, text: str, fault: Fault | None = None) -> None:
        super().__init__(text)
        self.reason = Reason(text, fault)


def describe(error: BaseException) -> str:
    """The message for our own errors, and for those of the disk and the memory."""
    if isinstance(error, OSError):
        where = f"{error.filename}: " if error.filename else ""
        return f"{where}{error.strerror or error}.\nCheck the path, its permissions and the free space, and run again."
    if isinstance(error, MemoryError):
        return "out of memory.\nUse fewer jobs on this machine, or cut long recordings into utterances."
    return str(error)
