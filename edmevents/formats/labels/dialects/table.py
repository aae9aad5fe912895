"""A table whose header names its columns, as our own CSV does."""

import re
from dataclasses import replace

from edmevents.errors import FormatError, warn
from edmevents.events import COLUMNS, Detections
from edmevents.formats.labels.file import Fit, LabelFile
from edmevents.formats.labels.rows import NotLabelsError
from edmevents.formats.tables.spreadsheet import csv_text
from edmevents.formats.tables.table import Table
from edmevents.formats.tables.times import RANGE

NAME = "table"

_OUR_HEADERS = ("track,label,start,end", "filename\tonset\toffset\tevent_label")
_LIKE_AN_END = re.compile(r"(?:end|dur|offset|stop|finish|len)(?:ation|gth)?(?:[\W_].*)?")


def fit(file: LabelFile) -> Fit:
    """By a header with any of `rows.NAMES`."""
    return Fit.CERTAIN if not file.is_json and file.table.has_header else Fit.NO


def is_ours(file: LabelFile) -> bool:
    """Whether the file has a header that edmevents writes."""
    return file.head.startswith(_OUR_HEADERS)


def read(file: LabelFile) -> Table:
    """The columns that we know. The user is told of others that may have been meant."""
    table, columns = file.table, dict(file.table.columns)
    if "start" not in columns:
        kind = FormatError if {"label", "end"} & columns.keys() else NotLabelsError
        found = ", ".join(columns)[:200]
        raise kind(f"{file.path}: no column 'start'; it has {found}; see --dialect")
    if "track" not in columns:
        for name in columns.keys() & {"name", "title"}:
            warn(
                f"{file.path}: the column '{name}' is not read; if it names tracks, call it 'track'"
            )
    if "end" not in columns and "duration" not in columns:
        for name in filter(_LIKE_AN_END.fullmatch, columns):
            warn(f"{file.path}: the column '{name}' is not read, so the events are points")
        columns |= _ranges(columns["start"])
    if "label" not in columns and {"tier", "text"} <= columns.keys():  # Praat's "Down to Table"
        columns["label"] = columns.pop("text")
    return replace(table, columns=columns)


def _ranges(cells: list[str]) -> dict[str, list[str]]:
    """Starts and ends, if a column of times has cells such as `2:00 - 2:30`."""
    joined = "".join(cells)
    if not any(mark in joined for mark in "-–—t"):
        return {}
    pairs = [m.groups() if (m := RANGE.fullmatch(cell)) else (cell, "") for cell in cells]
    return {"start": [start for start, _ in pairs], "end": [end for _, end in pairs]}


def to_csv(found: Detections) -> str:
    """`track,label,start,end,confidence`, and `certainty` if the events have it."""
    events = found.events
    return csv_text(events[[*COLUMNS, *events.columns.intersection(["certainty"])]])
