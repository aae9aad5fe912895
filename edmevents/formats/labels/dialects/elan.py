"""ELAN's own file, .eaf: tiers of annotations between time slots, in milliseconds."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np

from edmevents.errors import FormatError
from edmevents.formats.labels.file import Fit, LabelFile
from edmevents.formats.labels.rows import TIER
from edmevents.formats.tables.markup import parse_xml
from edmevents.formats.tables.table import Table

NAME = "elan"

_Spans = dict[str, tuple[float, float]]


def fit(file: LabelFile) -> Fit:
    """By its root element."""
    return Fit.CERTAIN if file.head[:1] == "<" and "<annotation_document" in file.head else Fit.NO


def read(file: LabelFile) -> Table:
    """The annotations of all tiers. One that refers to another has that one's times."""
    root = parse_xml(file.text, file.path)
    try:
        rows = [(number, *row) for number, row in enumerate(_annotations(root), 1)]
    except (KeyError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise FormatError(f"{file.path}: a broken ELAN file: {cause}") from error
    return Table.from_rows(file.path, (TIER, "start", "end", "label"), rows, "annotation")


def _annotations(root: Element) -> Iterator[tuple[str, str, str, str]]:
    spans = _spans(root)
    media = root.find("HEADER/MEDIA_DESCRIPTOR")  # ELAN's zero may lie inside the recording
    origin = 0.0 if media is None else float(media.get("TIME_ORIGIN", 0))
    for tier in root.iter("TIER"):
        for note in tier.iterfind("ANNOTATION/*"):
            start, end = (repr((ms + origin) / 1000) for ms in spans[note.attrib["ANNOTATION_ID"]])
            text = " ".join(note.findtext("ANNOTATION_VALUE", "").split())
            yield tier.get("TIER_ID", ""), start, end, text


def _spans(root: Element) -> _Spans:
    """Each annotation's start and end, by its id."""
    slots = {
        slot.attrib["TIME_SLOT_ID"]: float(slot.get("TIME_VALUE", "nan"))
        for slot in root.iter("TIME_SLOT")
    }
    spans: _Spans = {}
    for tier in root.iter("TIER"):
        notes = [note.attrib for note in tier.iter("ALIGNABLE_ANNOTATION")]
        pairs = [(note["TIME_SLOT_REF1"], note["TIME_SLOT_REF2"]) for note in notes]
        _place(list(dict.fromkeys(slot for pair in pairs for slot in pair)), slots)
        for note, (first, second) in zip(notes, pairs, strict=True):
            spans[note["ANNOTATION_ID"]] = slots[first], slots[second]
    parents = {
        note.attrib["ANNOTATION_ID"]: note.attrib["ANNOTATION_REF"]
        for note in root.iter("REF_ANNOTATION")
    }
    for name in list(parents):
        chain = [name]
        while chain[-1] not in spans:
            chain.append(parents.pop(chain[-1]))  # so a circle ends as a missing annotation
        spans.update(dict.fromkeys(chain, spans[chain[-1]]))
    return spans


def _place(order: list[str], slots: dict[str, float]) -> None:
    """Space the slots that have no time evenly between their neighbours, as ELAN shows them."""
    times = np.array([slots[name] for name in order])
    known = np.flatnonzero(~np.isnan(times))
    if 0 < len(known) < len(order):
        placed = np.interp(np.arange(len(order)), known, times[known])
        slots.update(zip(order, placed.tolist(), strict=True))
