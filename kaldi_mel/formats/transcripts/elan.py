"""ELAN's annotation files (.eaf).

The XML is read directly, so that an error has its line, and a file that is written again keeps
all that it held.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.files import read_bytes
from kaldi_mel.formats.text import decode_text, nfc
from kaldi_mel.formats.transcripts.turns import Transcript, Turn, checked, unreadable

_LEGACY = re.compile(rb"""<\?xml[^>]*encoding=["'](?!utf)""", re.IGNORECASE)
_MAX_DEPTH = 50  # of elements, and of tiers that depend on each other


@dataclass(frozen=True, eq=False)
class Document:
    path: Path
    root: Element
    lines: dict[Element, int]

    @property
    def origin(self) -> int:
        """The recording's millisecond at which the annotations' time starts."""
        media = self.root.findall("HEADER/MEDIA_DESCRIPTOR")
        names = (nfc(Path(unquote(medium.get("MEDIA_URL", ""))).stem) for medium in media)
        own = [m for m, name in zip(media, names, strict=True) if name == nfc(self.path.stem)]
        media = sorted(own or media, key=lambda m: not m.get("MIME_TYPE", "").startswith("audio"))
        return (self.milliseconds(media[0], "TIME_ORIGIN") or 0) if media else 0

    def fault(self, element: Element, expected: str, found: str) -> KaldiMelError:
        return unreadable(self.path, self.lines[element], expected, found[:60])

    def milliseconds(self, element: Element, name: str) -> int | None:
        if (value := element.get(name)) is None:
            return None
        if not re.fullmatch(r"\s*-?[0-9]{1,12}(\.[0-9]*)?\s*", value):
            raise self.fault(element, "milliseconds", repr(value))
        return round(float(value))


def read_document(path: Path) -> Document:
    data = read_bytes(path)
    text = None if _LEGACY.match(data) else decode_text(data, str(path))
    skipped = text[: len(text) - len(text.lstrip())].count("\n") if text else 0
    parser, builder, lines, depth = expat.ParserCreate(), TreeBuilder(), dict[Element, int](), 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        lines[builder.start(tag, attributes)] = parser.CurrentLineNumber + skipped
        if (depth := depth + 1) > _MAX_DEPTH:
            raise ValueError("elements that nest too deep")

    def end(tag: str) -> None:
        nonlocal depth
        builder.end(tag)
        depth -= 1

    def refuse_entity(*_: object) -> None:
        raise ValueError("the declaration of an entity")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, refuse_entity
    try:
        parser.Parse(data if text is None else text.lstrip(), True)
    except (expat.ExpatError, ValueError, LookupError) as error:
        cause = expat.ErrorString(error.code) if isinstance(error, expat.ExpatError) else error
        line = parser.CurrentLineNumber + skipped
        raise unreadable(path, line, "ELAN's XML", f"an error: {cause}") from None
    if (root := builder.close()).tag != "ANNOTATION_DOCUMENT":
        raise unreadable(path, lines[root], "ELAN's ANNOTATION_DOCUMENT", root.tag[:60])
    return Document(path, root, lines)


def read_elan(path: Path) -> Transcript:
    """The annotations of every tier. One that refers to another has that one's times."""
    document = read_document(path)
    tiers = {tier.get("TIER_ID", ""): tier for tier in document.root.iterfind("TIER")}
    spans, turns = _spans(document), []
    for name, tier in tiers.items():
        parents: list[str] = []
        while (parent := tiers[(parents or [name])[-1]].get("PARENT_REF")) in tiers:
            if len(parents) > _MAX_DEPTH:
                raise document.fault(tier, "tiers in a tree", "a circle of them")
            parents.append(parent or "")
        speakers = (tiers[own].get("PARTICIPANT", "").strip() for own in (name, *parents))
        speaker = next(filter(None, speakers), "")
        for note in tier.iterfind("ANNOTATION/*"):
            place, start, end = spans[note]
            text, line = note.findtext("ANNOTATION_VALUE", ""), document.lines[note]
            turn = Turn(speaker, start, end, text, line, name, tuple(parents))
            turns.append((place, checked(turn, path)))
    if any(turn.start is None for _, turn in turns):  # the slots give the order
        turns.sort(key=lambda pair: pair[0])
    types = document.root.iterfind("LINGUISTIC_TYPE[@CONTROLLED_VOCABULARY_REF]")
    coded_types = {kind.get("LINGUISTIC_TYPE_ID") for kind in types}
    coded = (name for name, tier in tiers.items() if tier.get("LINGUISTIC_TYPE_REF") in coded_types)
    return Transcript([turn for _, turn in turns], exact=True, coded=frozenset(coded))


def _spans(document: Document) -> dict[Element, tuple[int, float | None, float | None]]:
    """Each annotation's place among the time slots, its start and its end."""
    origin, slots = document.origin, dict[str | None, tuple[int, float | None]]()
    for place, slot in enumerate(document.root.iterfind("TIME_ORDER/TIME_SLOT")):
        time = document.milliseconds(slot, "TIME_VALUE")
        slots[slot.get("TIME_SLOT_ID")] = (
            place,
            None if time is None else max(time + origin, 0) / 1000,
        )
    notes = document.root.findall("TIER/ANNOTATION/*")
    by_id = {note.get("ANNOTATION_ID"): note for note in notes}
    spans: dict[Element, tuple[int, float | None, float | None]] = {}
    for tier in document.root.iterfind("TIER"):
        run: list[Element] = []  # parts of a subdivision, which share the times at its ends
        for note in tier.iterfind("ANNOTATION/ALIGNABLE_ANNOTATION"):
            ends = note.get("TIME_SLOT_REF1"), note.get("TIME_SLOT_REF2")
            if missing := [str(name) for name in ends if name not in slots]:
                raise document.fault(note, "a time slot of the file", missing[0])
            spans[note] = slots[ends[0]][0], None, None
            run = [*run, note] if run and run[-1].get("TIME_SLOT_REF2") == ends[0] else [note]
            start, end = slots[run[0].get("TIME_SLOT_REF1")][1], slots[ends[1]][1]
            if end is not None:
                spans |= {part: (spans[part][0], start, end) for part in run if start is not None}
                run = []
    for note in notes:
        target: Element | None = note
        for _ in range(_MAX_DEPTH):
            if target is not None and target not in spans:
                target = by_id.get(target.get("ANNOTATION_REF", ""))
        if target not in spans:
            raise document.fault(
                note, "an annotation to refer to", note.get("ANNOTATION_REF", "none")
            )
        spans[note] = spans[target]
    return spans
