"""Timed comments as weak labels: from SoundCloud's API, from yt-dlp, and from plain tables.

Of a comment, only its text and its place in the track are read; never who wrote it.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from edmevents.errors import FormatError
from edmevents.events import event_table
from edmevents.files import StrPath, printable, strip_extensions
from edmevents.formats.comments.keywords import Keywords, anonymous
from edmevents.formats.labels import rows
from edmevents.formats.names import edm_labels, short_names
from edmevents.formats.tables import layout
from edmevents.formats.tables.table import Table, parse_table
from edmevents.formats.tables.text import json_values, read_text
from edmevents.formats.tables.times import looks_like_time, parse_number

_NAMES = {
    "track": rows.NAMES["track"],
    "milliseconds": ("time ms", "timestamp ms", "position ms", "start ms", "ms"),
    "time": ("start time", "start", "position", "seconds", "onset", "timecode", "timestamp"),
    "label": ("event", "event label", "class", "keyword"),
    "text": ("comment", "body", "comment text", "comments", "message"),
}
_JSON = re.compile(r'\s*(?:\{\s*["}]|\[\s*[\[\]{])')
_SUFFIX = re.compile(r"(?<=.)(?:\.info|[._ -]comments)$", re.IGNORECASE)
_LATEST = 12 * 3600  # no track is longer, so a later time is in another unit


class _Comment(NamedTuple):
    """`time` is NaN if it has none, and `labels` are those that it gives."""

    track: str
    time: float
    labels: Sequence[str]
    text: str


def read_comments(
    path: StrPath, *, keywords: Mapping[str, Sequence[str]] | None = None
) -> pd.DataFrame:
    """Read the timed comments of a file, as a point event for each label that one speaks of.

    The content decides the format: pages or a list from SoundCloud's API, yt-dlp's info.json,
    or a table with a time and either a text or a label.

    Args:
        path: The file.
        keywords: The words of each label, in place of those for drop, build and break.

    Returns:
        An event table in the file's order, with a column `text` (without @names and links) if
        the file has any. `.attrs["skipped"]` counts the comments that have no place in the
        track. SoundCloud's tracks are called by their `track_id`. A file that names no track
        lends its own name, and `.attrs["track_from_file"]` is then set.

    Raises:
        FormatError: The file is broken or ambiguous. The message has its name and the line.
        LimitError: It is too large or too deeply nested.
    """
    text, words = read_text(path), Keywords(keywords)
    if _JSON.match(text) or Path(path).suffix.lower() == ".json":
        comments = list(_from_json(json_values(text, path), path, words))
    else:
        comments = list(_from_table(parse_table(text, path, _NAMES), words))
    short = short_names(comment.track for comment in comments)
    short[""] = track_of(path)
    found: list[tuple[str, str | None, float, str]] = [
        (short[comment.track], label, comment.time, comment.text)
        for comment in comments
        if not math.isnan(comment.time)
        for label in comment.labels
    ]
    heard = {track for track, *_ in found}
    tracks = dict.fromkeys(short[comment.track] for comment in comments) or [short[""]]
    found += [(track, None, np.nan, "") for track in tracks if track not in heard]
    track, label, time, said = zip(*found, strict=True)
    events = event_table(label, time, track=track)
    if any(comment.text for comment in comments):
        events["text"] = pd.Series(said, dtype=object)
    events.attrs["skipped"] = sum(math.isnan(c.time) and bool(c.text or c.labels) for c in comments)
    if not any(comment.track for comment in comments):
        events.attrs["track_from_file"] = True
    return events


def track_of(path: StrPath) -> str:
    """The track that a file's name stands for: "a" for a.txt, a.info.json and a.comments.csv."""
    return printable(strip_extensions(_SUFFIX.sub("", strip_extensions(Path(path).name))))


def holds_comments(path: Path) -> bool:
    """Whether a file that could hold labels or comments holds comments, by name or by content."""
    stem = strip_extensions(path.name)
    if _SUFFIX.search(stem) or stem.lower() == "comments" or path.parent.name.lower() == "comments":
        return True
    text = read_text(path)
    if _JSON.match(text):
        return re.search(r'"(?:collection|comments)"\s*:\s*\[|"body"\s*:', text) is not None
    lines = [line for line in text[:20_000].split("\n")[: layout.HEAD_LINES] if line.strip()]
    index, delimiter = layout.find_header(lines, _NAMES, layout.DELIMITERS)
    if index < 0:
        return False
    headings = layout.split(lines[index], delimiter, heading=True)
    as_labels = layout.known_columns(headings, rows.NAMES).values()
    has_text = "text" in layout.known_columns(headings, _NAMES).values()
    return has_text and not {"label", "end", "duration"}.intersection(as_labels)


def _from_json(values: list[Any], path: StrPath, words: Keywords) -> Iterator[_Comment]:
    items = [item for value in values for item in _items(value, path)]
    if not all(isinstance(item, dict) for item in items):
        raise rows.NotLabelsError(
            f"{path}: JSON, but not of comments in a form that edmevents reads"
        )
    if any("time" in item or "label" in item or "start" in item for item in items):
        yield from _from_table(Table.from_records(path, items, _NAMES), words)
        return
    seen = set()
    for number, item in enumerate(items, 1):
        try:
            text, time = _text_and_time(item)
        except (ValueError, OverflowError) as error:
            raise FormatError(f"{path}, comment {number}: {error}") from None
        key = (str(item.get("id", number)), text, str(time))
        if key in seen:  # pages overlap when somebody comments between two requests
            continue
        seen.add(key)
        track = str(item.get("track_id") or "").removesuffix(".0")
        timed = words.timed(text) if math.isnan(time) and "body" not in item else []
        for seconds, labels in timed or [(time, words.labels(text))]:
            yield _Comment(track, seconds, labels, text)


def _items(value: Any, path: StrPath) -> Iterator[Any]:
    """The comments of a page, of an info.json, or of a list of those or of comments."""
    for item in value if isinstance(value, list) else [value]:
        if isinstance(item, list):
            yield from _items(item, path)
        elif not isinstance(item, dict):
            yield item
        elif "collection" in item or "comments" in item:
            yield from _items(item.get("collection") or item.get("comments") or [], path)
        elif "extractor" in item or "webpage_url" in item:
            raise rows.NotLabelsError(
                f"{path}: no comments in it; run yt-dlp with --write-comments"
            )
        else:
            yield item


def _text_and_time(item: dict[str, Any]) -> tuple[str, float]:
    """SoundCloud's `timestamp` is the place in milliseconds, but yt-dlp's is the posting date."""
    if "body" not in item and "text" not in item:
        raise ValueError("it has neither 'body' nor 'text'")
    text, field, unit = (
        (item["body"], "timestamp", 1000) if "body" in item else (item["text"], "start_time", 1)
    )
    if not isinstance(text, str | None):
        raise ValueError("its text is not a string")
    place = "" if item.get(field) is None else str(item[field]).strip()
    time = parse_number(place) / unit if place else np.nan
    if time > _LATEST:
        raise ValueError(f"its {field}, {place[:40]}, is not a place in a track")
    return anonymous(text or ""), time if time >= 0 else np.nan


def _from_table(table: Table, words: Keywords) -> Iterator[_Comment]:
    if not len(table):
        return
    if not table.has_header:
        table = _by_position(table)
    columns = table.columns
    if "milliseconds" in columns:
        times = table.times("milliseconds") / 1000
    else:
        table.require("time")
        times = table.times("time")
    if "label" not in columns and "text" not in columns:
        raise FormatError(f"{table.path}: no column 'text' or 'label' beside the time")
    for row in np.flatnonzero(times > _LATEST)[:1].tolist():
        raise table.error(row, "the time is past 12 hours; call a column of milliseconds 'time_ms'")
    tracks, labels, texts = (
        columns.get(name, [""] * len(table)) for name in ("track", "label", "text")
    )
    if any(tracks) and "" in tracks:
        raise table.error(tracks.index(""), "the track's name is missing")
    spelled = edm_labels(filter(None, labels))
    for track, time, label, text in zip(
        tracks, times.tolist(), labels, map(anonymous, texts), strict=True
    ):
        yield _Comment(track, time, [spelled[label]] if label else words.labels(text), text)


def _by_position(table: Table) -> Table:
    """Two columns need no header: one has the times, and the other the texts."""
    cells = [column for column in table.columns.values() if any(column)]
    cells.sort(key=lambda column: not looks_like_time(column[0]))
    if len(cells) != 2 or not looks_like_time(cells[0][0]):
        raise FormatError(f"{table.path}: no header such as 'track,time,text' names the columns")
    return replace(table, columns={"time": cells[0], "text": cells[1]})
