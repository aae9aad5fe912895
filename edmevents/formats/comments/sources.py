"""Timed comments as weak labels: from SoundCloud, from YouTube, and from plain tables.

Of a comment, only its text and its place in the track are read; never who wrote it.
"""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from edmevents.events import event_table
from edmevents.files import StrPath, printable, strip_extensions
from edmevents.formats.comments.keywords import Keywords
from edmevents.formats.comments.services import from_items, items_of
from edmevents.formats.comments.tabular import NAMES, from_table, is_plain_list
from edmevents.formats.labels import rows
from edmevents.formats.names import short_names
from edmevents.formats.tables import layout
from edmevents.formats.tables.table import Table, parse_table
from edmevents.formats.tables.text import json_values, read_text

_JSON = re.compile(r'\s*(?:\{\s*["}]|\[\s*[\[\]{])')
_OF_COMMENTS = re.compile(r'"(?:collection|comments)"\s*:\s*\[|"(?:body|cid|textDisplay)"\s*:')
_SUFFIX = re.compile(r"(?<=.)(?:\.info|[._ -]comments)$", re.IGNORECASE)


def read_comments(
    path: StrPath, *, keywords: Mapping[str, Sequence[str]] | None = None
) -> pd.DataFrame:
    """Read the timed comments of a file, as a point event for each label that one speaks of.

    The content decides the format: pages or a list from SoundCloud's or YouTube's API, the files
    of yt-dlp and youtube-comment-downloader, or a table with a time and either a text or a label.

    Args:
        path: The file.
        keywords: The words of each label, in place of those for drop, build and break.

    Returns:
        An event table in the file's order, with a column `text` (without @names and links) if
        the file has any. `.attrs["skipped"]` counts the comments that have no text or no place
        in the track. SoundCloud's tracks are called by their number. A file that names no track
        lends its own name, and `.attrs["track_from_file"]` is then set.

    Raises:
        FormatError: The file is broken or ambiguous. The message has its name and the line.
        LimitError: It is too large or too deeply nested.
    """
    text, words = read_text(path), Keywords(keywords)
    if not _JSON.match(text) and Path(path).suffix.lower() != ".json":
        comments = list(from_table(parse_table(text, path, NAMES), words))
    elif is_plain_list(items := items_of(json_values(text, path), path)):
        comments = list(from_table(Table.from_records(path, items, NAMES), words))
    else:
        comments = list(from_items(items, path, words))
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
    events.attrs["skipped"] = sum(comment.skipped for comment in comments)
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
        return _OF_COMMENTS.search(text) is not None
    lines = [line for line in text[:20_000].split("\n")[: layout.HEAD_LINES] if line.strip()]
    index, delimiter = layout.find_header(lines, NAMES, layout.DELIMITERS)
    if index < 0:
        return False
    headings = layout.split(lines[index], delimiter, heading=True)
    as_labels = layout.known_columns(headings, rows.NAMES).values()
    # A line of a TextGrid or of subtitles may be that one word.
    as_comments = layout.known_columns(headings, NAMES).values()
    has_text = len(headings) > 1 and not {"text", "body"}.isdisjoint(as_comments)
    return has_text and not {"label", "end", "duration"}.intersection(as_labels)
