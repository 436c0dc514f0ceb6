"""What a Montreal Forced Aligner model's metadata says about its phones, pauses and features.

An absent key has the value that `mfa align` 3.3.9 gives it.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.features.front_end import FrontEnd
from kaldi_mel.features.mfcc import mfcc_spec
from kaldi_mel.features.pitch import PitchSpec, pitch_spec
from kaldi_mel.formats.yaml_text import parse_yaml
from kaldi_mel.system.model_files import ModelFiles

META_FILES = ("meta.json", "meta.yaml")
POSITIONS = ("_B", "_E", "_I", "_S")
SPLICE_CONTEXT = 3  # frames each side
# MFA's name of a feature option: Kaldi's name, and MFA's default.
_FRAME_OPTIONS: dict[str, tuple[str, object]] = {
    "sample_frequency": ("sample-frequency", 16000),
    "frame_shift": ("frame-shift", 10),
    "frame_length": ("frame-length", 25),
    "snip_edges": ("snip-edges", False),
}
MFCC_OPTIONS: dict[str, tuple[str, object]] = {
    **_FRAME_OPTIONS,
    "dither": ("dither", 0.0),
    "preemphasis_coefficient": ("preemphasis-coefficient", 0.97),
    "num_mel_bins": ("num-mel-bins", 23),
    "low_frequency": ("low-freq", 20),
    "high_frequency": ("high-freq", 7800),
    "num_coefficients": ("num-ceps", 13),
    "use_energy": ("use-energy", False),
    "energy_floor": ("energy-floor", 0.0),
    "raw_energy": ("raw-energy", True),
    "cepstral_lifter": ("cepstral-lifter", 22),
}
PITCH_OPTIONS: dict[str, tuple[str, object]] = {
    **_FRAME_OPTIONS,
    "min_f0": ("min-f0", 50),
    "max_f0": ("max-f0", 800),
    "penalty_factor": ("penalty-factor", 0.1),
    "delta_pitch": ("delta-pitch", 0.005),
    "use_voicing": ("add-pov-feature", True),
    "use_delta_pitch": ("add-delta-pitch", False),
    "normalize_pitch": ("add-normalized-log-pitch", True),
}


@dataclass(frozen=True)
class Pauses:
    """How likely the optional silence is, where a dictionary does not say."""

    initial: float = 0.5
    between: float = 0.5  # after a word; 0 rules out every pause
    # Factors on ending the utterance, by what comes last.
    final_after_pause: float = 1.0
    final_after_word: float = 1.0


@dataclass(frozen=True, eq=False)
class MfaMeta:
    name: str
    content: dict[str, Any]

    def _within(self, section: str, key: str, default: object) -> Any:
        values = self.content.get(section)
        value = values.get(key) if isinstance(values, dict) else None
        return default if value is None else value

    def feature(self, key: str, default: object) -> Any:
        return self._within("features", key, default)

    def dictionary(self, key: str, default: str) -> str:
        return str(self._within("dictionaries", key, default))

    def is_before(self, version: str) -> bool:
        """MFA compares versions as text."""
        return "version" in self.content and str(self.content["version"]) < version

    @property
    def uses_cmvn(self) -> bool:
        return bool(self.feature("uses_cmvn", default=True))

    @property
    def front_end(self) -> FrontEnd:
        return FrontEnd(mfcc_spec(self._options(MFCC_OPTIONS), self.name), self._pitch, self.name)

    def _options(self, table: dict[str, tuple[str, object]]) -> list[tuple[str, str]]:
        options = [
            (name, str(self.feature(key, default))) for key, (name, default) in table.items()
        ]
        if self.content.get("features") == "mfcc+deltas":  # all that version 1 says
            options.append(("snip-edges", "true"))
        return options

    @property
    def _pitch(self) -> PitchSpec | None:
        if not self.feature("use_pitch", self.feature("pitch", default=False)):
            return None
        options = self._options(PITCH_OPTIONS)
        options.append(
            ("add-raw-log-pitch", str(not self.feature("normalize_pitch", default=True)))
        )
        if self.is_before("2.0.6"):
            options.append(("add-delta-pitch", "true"))
        if self.feature("adaptive_pitch_range", default=False):
            options += [("min-f0", "50"), ("max-f0", "1200")]
        return pitch_spec(options, self.name)

    def splicing(self, columns: int) -> tuple[int, int]:
        """The left and right context of an LDA matrix. The stated ones count if they fit it."""
        left, right = (self.feature(f"splice_{side}_context", None) for side in ("left", "right"))
        stated = type(left) is int and type(right) is int
        if stated and columns - (left + right + 1) * self.front_end.dim in (0, 1):
            return left, right
        return SPLICE_CONTEXT, SPLICE_CONTEXT

    @property
    def pauses(self) -> Pauses:
        initial = self._number("initial_silence_probability", 0.5, most=1)
        between = self._number("silence_probability", 0.5, most=1)
        if not (after_pause := self._number("final_silence_correction", 0)):
            return Pauses(initial, between)
        after_word = self._number("final_non_silence_correction", 1)
        return Pauses(initial, between, min(after_pause, 1), min(after_word, 1))  # as MFA caps them

    def _number(self, key: str, default: float, most: float = 1e9) -> float:
        value = default if self.content.get(key) is None else self.content[key]
        if not (isinstance(value, int | float) and 0 <= value <= most):
            raise KaldiMelError(
                f"{self.name}: {key}: expected a number from 0 to {most:g}, found {str(value)[:60]}.\nCorrect it."
            )
        return float(value)

    @property
    def oov_word(self) -> str:
        return self.dictionary("oov_word", "<unk>")

    @property
    def note_words(self) -> dict[str, str]:
        """The words that stand for a note in brackets, by their keys in the metadata."""
        return {
            "bracketed_word": self.dictionary("bracketed_word", "[bracketed]"),
            "laughter_word": self.dictionary("laughter_word", "[laughter]"),
        }

    @property
    def oov_phone(self) -> str:
        return str(self.content.get("oov_phone") or "spn")

    @property
    def silence_phones(self) -> list[str]:
        """The optional silence, the phone of unknown words, and perhaps another noise."""
        optional = self.content.get("optional_silence_phone") or "sil"
        other = "sp" if self.name.endswith(".yaml") else self.content.get("other_noise_phone")
        return [str(phone) for phone in (optional, self.oov_phone, other) if phone]

    def numbered_phones(self, count: int) -> dict[str, int]:
        """MFA's numbering, for a model with no `phones.txt`.

        Recent models state it. In older ones it is the sorted silences and then the sorted phones,
        each perhaps in four positions, which the model's number of phones tells.
        """
        if phones := self.stated_phones(count):
            return phones
        if stated := self.content.get("phone_mapping"):
            raise KaldiMelError(
                f"{self.name}: expected phone_mapping to number the {count} phones of final.mdl, "
                f"found {str(stated)[:60]}.\nAdd the model's phones.txt."
            )
        listed = self.content.get("phones")
        speech = sorted(map(str, listed)) if isinstance(listed, list) else []
        silence = sorted(set(self.silence_phones))
        positional = [phone + mark for phone in silence for mark in ("", *POSITIONS)]
        positional += [phone + mark for phone in speech for mark in POSITIONS]
        for names in (positional, silence + speech):
            if len(names) == count:
                return {name: index for index, name in enumerate(["<eps>", *names])}
        raise KaldiMelError(
            f"{self.name}: its phones make {len(silence + speech)} symbols, or {len(positional)} "
            f"with word positions, but final.mdl has {count}.\nAdd the model's phones.txt."
        )

    def stated_phones(self, count: int) -> dict[str, int] | None:
        """`phone_mapping`, if it numbers that many phones."""
        stated = self.content.get("phone_mapping")
        pairs = stated.items() if isinstance(stated, dict) else ()
        phones = {str(name): index for name, index in pairs if type(index) is int and index}
        numbers = sorted(index for name, index in phones.items() if not name.startswith("#"))
        return {"<eps>": 0, **phones} if numbers == list(range(1, count + 1)) else None


def unsupported(meta: MfaMeta, files: ModelFiles) -> Iterator[str]:
    """A warning for each thing that the model asks for and that we do not do."""
    has_g2p = any(files.bundle.path.glob("g2p/**/*.fst")) or any(
        name.endswith(".fst") for name in files.bundle.names("g2p/")
    )
    if has_g2p or meta.dictionary("use_g2p", "").lower() == "true":
        yield (
            "its grapheme-to-phoneme (G2P) model is not used. Words that the dictionary lacks "
            "are guessed from the dictionary itself."
        )
    language = str(meta.content.get("language") or "unknown")
    plain = language == "unknown" or meta.content.get("tokenization") == "simple"
    if files.has("tokenizer.fst") or not (plain or meta.is_before("3.0")):
        which = "its own tokeniser" if plain else f"MFA's tokeniser for {language[:40]}"
        yield (
            f"{which} is not used. Transcripts are split at spaces and punctuation, and scripts "
            "without spaces into the dictionary's words."
        )


def read_meta(files: ModelFiles) -> MfaMeta | None:
    file = next((name for name in META_FILES if files.has(name)), None)
    if file is None:
        return None
    name, text = files.label(file), files.text(file)
    try:
        content = json.loads(text) if file.endswith(".json") else parse_yaml(text, name, typed=True)
    except (ValueError, RecursionError) as error:
        content = str(error)
    if not isinstance(content, dict):
        raise KaldiMelError(
            f"{name}: expected MFA's metadata, found {str(content)[:100]!r}.\nCopy the model again."
        )
    return MfaMeta(name, content)
