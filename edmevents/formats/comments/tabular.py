"""Comments in a table: as somebody typed them, or with the fields of a service."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from edmevents.errors import FormatError, warn
from edmevents.formats.comments.keywords import Keywords, anonymous
from edmevents.formats.comments.services import LATEST, Comment, Item, placed, track_number
from edmevents.formats.labels import rows
from edmevents.formats.names import edm_labels
from edmevents.formats.tables.table import Table
from edmevents.formats.tables.times import looks_like_time
from edmevents.formats.tables.totals import without_total

# "timestamp" and "body" stand apart from "time" and "text", since together they are SoundCloud's.
NAMES = {
    "track": (*rows.NAMES["track"], "track urn", "video id"),
    "milliseconds": ("time ms", "timestamp ms", "position ms", "start ms", "ms"),
    "time": ("start time", "start", "position", "seconds", "onset", "timecode"),
    "timestamp": (),
    "label": ("event", "event label", "class", "keyword"),
    "text": ("comment", "comment text", "comments", "message"),
    "body": (),
    "id": ("urn", "comment id"),
    "cid": (),
    "created": ("created at",),
}
_HOUR = 3600  # few tracks are longer, and in milliseconds few comments are earlier
_DATE = 1e9  # seconds since 1970, which any posting date has passed


def is_plain_list(items: list[Item]) -> bool:
    """Whether JSON objects have a table's headings. youtube-comment-downloader's time is an age."""
    return any(item.keys() & {"time", "label", "start"} and "cid" not in item for item in items)


def from_table(table: Table, words: Keywords) -> Iterator[Comment]:
    """A comment for each row. Its label is given, or else found in its text."""
    if not len(table):
        return
    table = without_total(table)
    table = table if table.has_header else _by_position(table)
    columns, times = table.columns, _places(table)
    empty = [""] * len(table)
    if not columns.keys() & {"label", "text", "body"}:
        raise FormatError(f"{table.path}: no column 'text' or 'label' beside the time")
    texts = list(map(anonymous, columns.get("text") or columns.get("body", empty)))
    if times is None and "cid" not in columns and not any(map(words.timed, texts)):
        table.require("time")
    tracks, labels, names = (columns.get(name, empty) for name in ("track", "label", "id"))
    if any(tracks) and "" in tracks:
        raise table.error(tracks.index(""), "the track's name is missing")
    spelled = edm_labels(filter(None, labels))
    seen = set()
    for row, (track, label, text) in enumerate(zip(tracks, labels, texts, strict=True)):
        time = math.nan if times is None else float(times[row])
        if "body" in columns and names[row]:  # pages that overlap, saved as one table
            if (key := (track, names[row], text, str(time))) in seen:
                continue
            seen.add(key)
        if "body" in columns or track.startswith("soundcloud:"):
            track = track_number(track)
        if label:
            yield Comment(track, time, [spelled[label]], text, math.isnan(time))
        else:
            yield from placed(track, text, time, words, by_text=times is None)


def _places(table: Table) -> np.ndarray | None:
    """Each comment's place in seconds, or None if no column has it."""
    columns = table.columns
    if "milliseconds" in columns:
        times = table.times("milliseconds") / 1000
    elif "cid" in columns:
        return None
    elif "time" in columns:
        times = table.times("time")
    elif "timestamp" not in columns or (stamps := _timestamps(table)) is None:
        return None
    else:
        times = stamps
    for row in np.flatnonzero(times > LATEST)[:1].tolist():
        raise table.error(row, "the time is past 12 hours; call a column of milliseconds 'time_ms'")
    return times


def _timestamps(table: Table) -> np.ndarray | None:
    """A timestamp is SoundCloud's milliseconds, yt-dlp's posting date, or a person's seconds."""
    columns = table.columns
    cells = columns["timestamp"]
    if not any(cells) or any(":" in cell or cell.endswith("s") for cell in cells):
        return table.times("timestamp")
    stamps = table.numbers("timestamp")
    known = stamps[~np.isnan(stamps)]
    late, whole = (known > _HOUR).any(), (known % 1 == 0).all()
    if "body" in columns and (late or ("created" in columns and whole)):
        return np.where(stamps >= 0, stamps / 1000, np.nan)
    if late and (known >= _DATE).all():
        return None
    if whole and ("body" in columns or late) and (known <= LATEST).all():
        warn(f"{table.path}: 'timestamp' is read as seconds; call milliseconds 'time_ms'")
    return table.times("timestamp")


def _by_position(table: Table) -> Table:
    """Two columns need no header: one has the times, and the other the texts."""
    cells = [column for column in table.columns.values() if any(column)]
    cells.sort(key=lambda column: not looks_like_time(column[0]))
    if len(cells) != 2 or not looks_like_time(cells[0][0]):
        raise FormatError(f"{table.path}: no header such as 'track,time,text' names the columns")
    return replace(table, columns={"time": cells[0], "text": cells[1]})
