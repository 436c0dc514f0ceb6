"""Optional phonological rules in the Montreal Forced Aligner's format."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from kaldi_mel.console import counted, log
from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.dictionary import Pronunciation
from kaldi_mel.formats.text import nfc, read_text
from kaldi_mel.formats.yaml_text import parse_yaml
from kaldi_mel.lexicon.base import Lang
from kaldi_mel.lexicon.variants.classes import spoken_phones

MOST_VARIANTS = 64  # that rules add to a word; a rule that feeds itself would never stop
_MODEL_FILE = "rules.yaml"
_PATTERNS = ("preceding_context", "segment", "following_context")
_KEYS = (*_PATTERNS, "replacement", "probability")
# MFA writes these into a model. They are about pauses, and are not used.
_OTHER_KEYS = ("dialect", "silence_after_probability", "silence_before_correction",
               "non_silence_before_correction")  # fmt: skip
_LEAST = 0.01  # probability of applying a rule, and of not applying it, as in MFA


@dataclass(frozen=True)
class Rule:
    label: str  # its file and number, for messages
    dialect: str | None  # None for every dictionary
    pattern: re.Pattern[str]  # of phones with a space after each
    replacement: tuple[str, ...]
    odds: float  # of applying it, against not

    def applied(self, phones: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
        """With the change made at one place, for each place where it can be."""
        text, start = "".join(phone + " " for phone in phones), 0
        for phone in (*phones, ""):
            if found := self.pattern.match(text, start):
                low, high = found.span("segment")
                yield (*text[:low].split(), *self.replacement, *text[high:].split())
            start += len(phone) + 1
            if start > len(text):
                return


@dataclass(frozen=True)
class _Varying:
    rules: tuple[Rule, ...]
    phones: frozenset[str]

    def __call__(self, entries: Sequence[Pronunciation]) -> list[Pronunciation]:
        """Rules apply to each other's results, and those with the fewest changes come first."""
        found, seen = list(entries), {entry.phones for entry in entries}
        for entry in found:  # it grows as we go
            for rule in self.rules if self.phones.issuperset(entry.phones) else ():
                for phones in rule.applied(entry.phones):
                    if phones and phones not in seen and len(found) < len(entries) + MOST_VARIANTS:
                        seen.add(phones)
                        found.append(
                            replace(entry, phones=phones, probability=entry.probability * rule.odds)
                        )
        top = max([1.0, *(entry.probability for entry in found)])
        return [replace(entry, probability=entry.probability / top) for entry in found]


def with_rules(lang: Lang, file: str) -> Lang:
    """With the variants of an MFA model's own rules, and then with those of the user's `file`."""
    if lang.system.mfa and (files := lang.system.files).has(_MODEL_FILE):
        lang = _with_text(lang, files.text(_MODEL_FILE), files.label(_MODEL_FILE), asked=False)
    return _with_text(lang, read_text(Path(file)), file, asked=True) if file else lang


def _with_text(lang: Lang, text: str, name: str, *, asked: bool) -> Lang:
    """`text` is that of the file `name`. Rules that were `asked` for must fit the lexicon."""
    phones, rules = spoken_phones(lang), parse_rules(text, name)
    foreign = [rule for rule in rules if not phones.issuperset(rule.replacement)]
    dialects = {own: dialect_of(own.path) for own in (lang, *lang.by_speaker.values())}
    if foreign := [rule for rule in foreign if rule.dialect in (None, *dialects.values())]:
        problem = (
            f"{foreign[0].label}: expected a replacement in the model's phones, found "
            f"{' '.join(foreign[0].replacement)[:60]!r}"
        )
        if asked:
            raise KaldiMelError(f"{problem}.\nSpell it as the dictionary does, with any stress.")
        log.warning("%s. %s like it left out", problem, counted(len(foreign), "rule"))
    usable = {
        own: tuple(r for r in rules if r.dialect in (None, dialect) and r not in foreign)
        for own, dialect in dialects.items()
    }
    if asked:
        _warn_of_idle(name, rules, usable)
    if not any(usable.values()):
        return lang
    varied = {own: own.varied(_Varying(its, phones)) for own, its in usable.items()}
    varied[lang].by_speaker = {who: varied[own] for who, own in lang.by_speaker.items()}
    return varied[lang]


def dialect_of(dictionary: Path) -> str:
    """As MFA reads it from a dictionary's name, such as english_uk_mfa."""
    if dictionary.suffix.lower() in (".yaml", ".yml"):  # the list's own mixture of dictionaries
        return "nonnative"
    return ("_mfa" in dictionary.stem and "_".join(dictionary.stem.split("_")[1:-1])) or "us"


def _warn_of_idle(name: str, rules: Sequence[Rule], usable: dict[Lang, tuple[Rule, ...]]) -> None:
    used = {rule for its in usable.values() for rule in its}
    if not rules:
        log.warning("%s holds no rules", name)
    if others := sorted({rule.dialect or "" for rule in rules if rule not in used}):
        log.warning(
            "%s: the rules of the dialects %s are not applied, as no dictionary has a name such as "
            "english_%s_mfa. Move them under `rules` to apply them",
            name,
            ", ".join(others[:8]),
            others[0],
        )
    for rule in (rule for rule in rules if rule in used):
        entries = (e for own in usable for word in own.entries for e in own.entries[word])
        if not any(any(rule.applied(entry.phones)) for entry in entries):
            log.warning(
                "%s fits no word of the lexicon: check its phones' case and stress", rule.label
            )


def parse_rules(text: str, name: str) -> list[Rule]:
    content = parse_yaml(nfc(text), name) or {}
    if not isinstance(content, dict) or not {"rules", "dialects"}.issuperset(content):
        raise _misfit(name, "the keys `rules` and `dialects`", content)
    if not isinstance(dialects := content.get("dialects") or {}, dict):
        raise _misfit(name, "a list of rules for each name under `dialects`", dialects)
    rules = []
    for dialect, listed in {None: content.get("rules"), **dialects}.items():
        if not isinstance(listed or [], list):
            raise _misfit(name, f"a list of rules under `{dialect or 'rules'}`", listed)
        for number, fields in enumerate(listed or [], 1):
            label = f"{name}: rule {number}" + (f" of {dialect}" if dialect else "")
            rules.append(_rule(label, dialect, fields))
    return rules


def _rule(label: str, dialect: str | None, fields: Any) -> Rule:
    if (
        not isinstance(fields, dict)
        or not {"segment", "replacement"} <= fields.keys() <= {*_KEYS, *_OTHER_KEYS}
        or not all(isinstance(fields.get(key, ""), str) for key in _KEYS)
    ):
        wanted = "segment and replacement, and perhaps preceding_context and following_context"
        raise _misfit(label, f"{wanted}, each as text in quotes", fields)
    before, segment, after, replacement, stated = (_text(fields.get(key, "")) for key in _KEYS)
    # An anchor at the outer end is the word's edge. In MFA it binds the whole context.
    start, end = "^" * before.startswith("^"), "$" * after.endswith("$")
    parts = (before[len(start) :], segment, after[: len(after) - len(end)])
    before, segment, after = (f"(?:{part.strip()}) " if part.strip() else "" for part in parts)
    try:
        pattern = re.compile(f"{start}{before}(?P<segment>{segment}){after}{end}")
    except (re.error, RecursionError, OverflowError) as error:
        raise _misfit(label, "regular expressions over phones", error) from None
    try:
        probability = float(stated or 0.5)
    except ValueError:
        probability = -1
    if not 0 <= probability <= 1:
        raise _misfit(label, "a probability from 0 to 1", stated)
    probability = min(max(probability, _LEAST), 1 - _LEAST)
    return Rule(
        label, dialect, pattern, tuple(replacement.split()), probability / (1 - probability)
    )


def _text(value: str) -> str:
    return "" if value in ("null", "~") else " ".join(value.split())


def _misfit(where: str, expected: str, found: object) -> KaldiMelError:
    return KaldiMelError(
        f"{where}: expected {expected}, found {str(found)[:100]}.\nCorrect the file."
    )
