"""The options of every command that takes a lexicon."""

from dataclasses import dataclass
from pathlib import Path

from kaldi_mel.options import Options, option

AUTO = "auto"


@dataclass(frozen=True)
class LexiconOptions(Options):
    """Words and phones"""

    guess: bool | None = option(
        None,
        "guess the pronunciations of unknown words; by default for a dictionary, but not a lang directory",
    )
    extra_dictionary: tuple[str, ...] = option(
        (),
        "words to add or to pronounce otherwise, such as a corrected guessed.dict; may be repeated",
        is_input=True,
    )
    rules: str = option(
        "",
        "optional phonological rules in MFA's YAML, whose variants each word may also have",
        is_input=True,
    )
    language: str = option(
        "", "spell out numbers in this language, such as de; by default the dictionary's words tell"
    )
    phone_map: str = option(
        "",
        "auto, or a file such as a corrected phone_map.txt: start the dictionary's phones from the model's nearest",
        is_input=True,
    )
    letter_table: str = option(
        "", "for the lexicon `letters`: lines of a letter or digraph, and its IPA", is_input=True
    )

    def inputs(self) -> list[Path]:
        return [path for path in super().inputs() if str(path) != AUTO]
