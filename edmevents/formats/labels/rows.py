"""From the text columns of any label format to checked events."""

from dataclasses import dataclass

import numpy as np

from edmevents.errors import FormatError, warn
from edmevents.formats.names import UNLABELLED
from edmevents.formats.tables.table import Table

NAMES = {
    "track": (
        *("filename", "audiofilename", "file", "track id", "track name", "audio file", "audio"),
        *("path", "recording", "begin file", "song", "clip", "segment id", "ytid"),
    ),
    "label": (
        *("event label", "event", "event type", "class", "annotation", "labels", "type"),
        *("category", "tag", "name"),
    ),
    "start": (
        *("onset", "start time", "onset time", "event onset", "begin", "begin time", "time"),
        *("tmin", "from", "timestamp", "position"),
    ),
    "end": ("offset", "end time", "offset time", "event offset", "stop", "stop time", "tmax", "to"),
    "duration": ("length",),
    "confidence": ("score", "probability", "prob"),
    "certainty": (),
}
_UNSURE = {
    **dict.fromkeys(("", "sure", "certain", "yes", "true", "1"), False),
    **dict.fromkeys(("unsure", "uncertain", "no", "false", "0", "?"), True),
}


class NotLabelsError(FormatError):
    """The file is something else altogether, such as a folder's README."""


@dataclass(frozen=True)
class Rows:
    """The events of one file, as plain columns: a DataFrame for each small file would be slow.

    `track` is None if the file names none. A row with a NaN start only names its track.
    """

    track: list[str] | None
    label: list[str]
    start: np.ndarray
    end: np.ndarray
    confidence: np.ndarray
    unsure: list[bool] | None


def checked_rows(table: Table) -> Rows:
    """The events of a table whose columns are among `NAMES`, or an error with file and line."""
    columns = table.columns
    start = table.times("start")
    end = start.copy()
    if "end" in columns:
        end = table.times("end")
    elif "duration" in columns:
        end = np.round(start + table.times("duration"), 9)
    labels = columns.get("label") or [""] * len(table)
    for row in np.flatnonzero(np.isnan(start)).tolist():
        if labels[row] or not np.isnan(end[row]) or "track" not in columns:
            raise table.error(row, "the event has no start")
    end = np.where(np.isnan(end), start, end)
    for row in np.flatnonzero(end < start)[:1].tolist():
        raise table.error(row, f"the end, {end[row]:.10g}, is before the start, {start[row]:.10g}")
    if "" in labels:
        bare = [row for row, label in enumerate(labels) if not label and start[row] >= 0]
        if bare and any(labels):
            if table.has_header:
                raise table.error(bare[0], "the event has no label, though others have one")
            warn(str(table.error(bare[0], f"an event with no label is called '{UNLABELLED}'")))
        labels = [label or UNLABELLED for label in labels]
    tracks = columns.get("track")
    if tracks is not None and not any(tracks) and len(table):
        tracks = None
    elif tracks and "" in tracks:
        raise table.error(tracks.index(""), "the track's name is missing")
    unknown = np.full(len(table), np.nan)
    confidence = table.numbers("confidence") if "confidence" in columns else unknown
    return Rows(tracks, labels, start, end, confidence, _unsure(table))


def _unsure(table: Table) -> list[bool] | None:
    if "certainty" not in table.columns:
        return None
    cells = table.columns["certainty"]
    for cell in dict.fromkeys(cells):
        if cell.lower() not in _UNSURE:
            raise table.error(cells.index(cell), f"the certainty '{cell}' is not sure or unsure")
    return [_UNSURE[cell.lower()] for cell in cells]
