"""Plain JSON lists: of times, of `[start, end, label]`, or of objects with a table's headings."""

from typing import Any

from edmevents.formats.labels.file import Fit, LabelFile
from edmevents.formats.labels.records import Record, of_track, table_of
from edmevents.formats.labels.rows import NAMES
from edmevents.formats.tables.layout import known_columns
from edmevents.formats.tables.table import Table

NAME = "json-list"

_FOREIGN = frozenset({"body", "cid", "comments", "extractor"})  # of comments, with times too


def fit(file: LabelFile) -> Fit:
    """By every item's being an event, or an object with a list of `events`."""
    return Fit.CERTAIN if file.is_json and all(map(_is_entry, file.items)) else Fit.NO


def read(file: LabelFile) -> Table:
    """A pair is a start and a label, or a start and an end."""
    return table_of(file, _events)


def _is_entry(item: Any) -> bool:
    if isinstance(item, dict):
        if "events" in item:
            return True
        return _FOREIGN.isdisjoint(item) and "start" in known_columns(list(item), NAMES).values()
    return type(item) in (int, float) or (isinstance(item, list) and len(item) in (2, 3))


def _events(item: Any) -> list[Record]:
    if isinstance(item, dict):
        return of_track(item.get("track"), item["events"]) if "events" in item else [item]
    if not isinstance(item, list):
        return [{"start": item}]
    if len(item) == 2 and isinstance(item[1], str):
        return [{"start": item[0], "label": item[1]}]
    return [dict(zip(("start", "end", "label"), item, strict=False))]
