"""Writing ELAN files: new ones, or the user's own with tiers added."""

import mimetypes
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import count
from pathlib import Path
from urllib.parse import unquote
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from kaldi_mel.formats.textgrid import KEPT, Tier
from kaldi_mel.formats.transcripts.elan import Document

_TYPE = "aligned"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def eaf_text(
    tiers: Sequence[Tier], place: Path, audio: Path | None, kept: Document | None = None
) -> str:
    """The file for `place`, with the `tiers` after all that is in `kept`, which is changed.

    Times are in whole milliseconds, and a point lasts one. A tier's name may start with its
    speaker's, as in `anna - words`.
    """
    root, origin = (kept.root, kept.origin) if kept else (_new_document(), 0)
    header, order = _part(root, "HEADER", 0), _part(root, "TIME_ORDER", 1)
    _link_media(header, place, audio, kept.path.parent if kept else place.parent, origin)
    _rename_tiers(root, {tier.name for tier in tiers})
    slot_names = _new_names(root, "TIME_SLOT_ID", "ts")
    note_names = _new_names(root, "ANNOTATION_ID", "a")
    types = {kind.get("LINGUISTIC_TYPE_ID") for kind in root.iterfind("LINGUISTIC_TYPE")}
    kind = next(own for n in count() if (own := f"{_TYPE}{n or ''}") not in types)
    added, last, uses = [], "", Counter[str]()
    for tier in tiers:
        uses[tier.name] += 1  # Praat lets names repeat, and ELAN does not
        name = tier.name if uses[tier.name] == 1 and tier.name else f"{tier.name}_{uses[tier.name]}"
        element = Element("TIER", LINGUISTIC_TYPE_REF=kind, TIER_ID=name)
        if speaker := tier.name.rpartition(" - ")[0]:
            element.set("PARTICIPANT", speaker)
        for start, end, label in _in_milliseconds(tier, origin):
            first, second, last = next(slot_names), next(slot_names), next(note_names)
            SubElement(order, "TIME_SLOT", TIME_SLOT_ID=first, TIME_VALUE=str(start))
            SubElement(order, "TIME_SLOT", TIME_SLOT_ID=second, TIME_VALUE=str(end))
            names = {"ANNOTATION_ID": last, "TIME_SLOT_REF1": first, "TIME_SLOT_REF2": second}
            note = SubElement(SubElement(element, "ANNOTATION"), "ALIGNABLE_ANNOTATION", names)
            SubElement(note, "ANNOTATION_VALUE").text = label
        added.append(element)
    added.append(Element("LINGUISTIC_TYPE", LINGUISTIC_TYPE_ID=kind, TIME_ALIGNABLE="true"))
    after = max(i for i, part in enumerate(root) if part.tag in ("TIME_ORDER", "TIER")) + 1
    root[after:after] = added
    _sort_slots(order)
    if last:  # ELAN numbers new annotations from here
        counter = header.find("PROPERTY[@NAME='lastUsedAnnotationId']")
        if counter is None:
            counter = SubElement(header, "PROPERTY", NAME="lastUsedAnnotationId")
        counter.text = last[1:]
    indent(root, "    ")
    text = _NOT_XML.sub("\ufffd", tostring(root, "unicode"))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'


def _new_document() -> Element:
    attributes = {
        "AUTHOR": "",
        "DATE": datetime.now().astimezone().isoformat(timespec="seconds"),
        "FORMAT": "3.0",
        "VERSION": "3.0",
        "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
        "xsi:noNamespaceSchemaLocation": "http://www.mpi.nl/tools/elan/EAFv3.0.xsd",
    }
    root = Element("ANNOTATION_DOCUMENT", attributes)
    SubElement(root, "HEADER", MEDIA_FILE="", TIME_UNITS="milliseconds")
    return root


def _part(root: Element, tag: str, index: int) -> Element:
    if (part := root.find(tag)) is None:
        root.insert(index, part := Element(tag))
    return part


def _link_media(
    header: Element, place: Path, audio: Path | None, old_folder: Path, origin: int
) -> None:
    """Points the links from the new place to the media that exist, and adds `audio` if it is new."""
    media, files = header.findall("MEDIA_DESCRIPTOR"), {}
    for medium in media:
        relative = medium.get("RELATIVE_MEDIA_URL", "").removeprefix("file:")
        name = Path(unquote(medium.get("MEDIA_URL", ""))).name
        if audio and name == audio.name:
            files[medium] = audio
        elif relative and os.path.isfile(old_folder / relative):
            files[medium] = old_folder / relative
    if audio and audio not in files.values():
        kind = "audio/x-wav" if audio.suffix.lower() == ".wav" else "audio/*"
        kind = "video/*" if str(mimetypes.guess_type(audio)[0]).startswith("video") else kind
        medium = Element("MEDIA_DESCRIPTOR", MIME_TYPE=kind)
        if origin:
            medium.set("TIME_ORIGIN", str(origin))
        header.insert(len(media) if files else 0, medium)  # ELAN plays the first
        files[medium] = audio
    for medium, file in files.items():
        uri = Path(os.path.abspath(file)).as_uri()
        medium.set("MEDIA_URL", unquote(uri))  # ELAN writes spaces as they are
        try:
            relative = Path(os.path.relpath(file, os.path.realpath(place.parent))).as_posix()
            medium.set("RELATIVE_MEDIA_URL", relative if relative[:3] == "../" else f"./{relative}")
        except ValueError:  # on another drive
            medium.attrib.pop("RELATIVE_MEDIA_URL", None)


def _rename_tiers(root: Element, ours: set[str]) -> None:
    """One of the user's tiers that has a name of ours gives way, with all that depend on it."""
    tiers = root.findall("TIER")
    taken = ours | {tier.get("TIER_ID", "") for tier in tiers}
    for tier in tiers:
        if (old := tier.get("TIER_ID", "")) in ours:
            taken.add(new := next(name for n in count(1) if (name := old + KEPT * n) not in taken))
            tier.set("TIER_ID", new)
            for child in (child for child in tiers if child.get("PARENT_REF") == old):
                child.set("PARENT_REF", new)


def _new_names(root: Element, attribute: str, prefix: str) -> Iterator[str]:
    used = (re.fullmatch(rf"{prefix}(\d{{1,12}})", part.get(attribute, "")) for part in root.iter())
    first = max((int(match[1]) for match in used if match), default=0) + 1
    return (f"{prefix}{number}" for number in count(first))


def _in_milliseconds(tier: Tier, origin: int) -> Iterator[tuple[int, int, str]]:
    """The labelled intervals. ELAN lets none be empty or overlap another."""
    reached = 0
    for start, end, label in sorted(tier.intervals):
        if label or tier.points:
            first = max(round(1000 * start) - origin, reached)
            reached = max(round(1000 * end) - origin, first + 1)
            yield first, reached, label


def _sort_slots(order: Element) -> None:
    """By time. A slot that has none stays behind the one before it."""
    times, time = {}, 0.0
    for slot in order:
        times[slot] = time = float(slot.get("TIME_VALUE", time))
    order[:] = sorted(order, key=times.__getitem__)
