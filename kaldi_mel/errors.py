"""The errors that reach a user."""


class KaldiMelError(Exception):
    """Bad input or a failed step. The message names the file, the cause and the remedy."""


class UnusableUtteranceError(KaldiMelError):
    """One utterance cannot be used. The run skips it and records the message as the reason."""


def describe(error: BaseException) -> str:
    """The message for our own errors, and for those of the disk and the memory."""
    if isinstance(error, OSError):
        where = f"{error.filename}: " if error.filename else ""
        return f"{where}{error.strerror or error}.\nCheck the path, its permissions and the free space, and run again."
    if isinstance(error, MemoryError):
        return "out of memory.\nUse fewer jobs on this machine, or cut long recordings into utterances."
    return str(error)
