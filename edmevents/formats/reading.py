"""Read a label file of any format, or a folder of them, into the event table."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from edmevents.errors import EdmEventsError, FormatError, leave_out, warn
from edmevents.events import Detections, event_table
from edmevents.files import (
    LABEL_EXTENSIONS,
    StrPath,
    files_below,
    find_table,
    strip_extensions,
    track_names,
)
from edmevents.formats.labels import delimited, native, structured
from edmevents.formats.labels.rows import NotLabelsError, Rows, checked_rows
from edmevents.formats.names import UNLABELLED, edm_labels, short_names
from edmevents.formats.tables.text import read_text

_JSON = re.compile(r'\s*(?:\{\s*["}]|\[\s*(?:[\[\]{]|[\d.eE+-]+\s*(?:,|\]\s*$)))')
_JSON_EXTENSIONS = (".jams", ".json", ".jsonl")
_EXPORT = re.compile(r"\s*(?:<\?xml|<NML|<DJ_PLAYLISTS|(?:.*\n){1,4}\s*TRACK 01 AUDIO)")
_NAN = np.full(1, np.nan)
_NO_EVENTS = Rows(None, [UNLABELLED], _NAN, _NAN, _NAN, None)

OnError = Callable[[EdmEventsError], object]


def read_events(
    path: StrPath, dialect: str | None = None, *, on_error: OnError | None = None
) -> pd.DataFrame:
    """Read events from a label file, or from all the label files below a folder.

    The content decides the format: CSV and other tables, DCASE, Audacity, Sonic Visualiser,
    lists of times, JAMS, EDM-98, Raveform or our own JSON.

    Args:
        path: A file or a folder. Of a corpus folder, only `labels.csv` is read.
        on_error: Called with the error of each broken file in a folder, which is then left out.
            By default the error is raised.

    Returns:
        The columns `track, label, start, end, confidence`, and `certainty` where a file has it.
        A track with no events is a row with only its name. A file that names no track lends its
        own name, and `.attrs["track_from_file"]` is then set. Events with no label are "event".

    Raises:
        FormatError: A file is broken or ambiguous. The message has its name and the line.
        LimitError: A file is too large or too deeply nested.
    """
    path = Path(path)
    if find_table(path, "tracks"):
        path = find_table(path, "labels") or path
    if path.is_dir():
        return _read_folder(path, on_error)
    rows = _read_file(path)
    events = _join([path], [rows])
    if rows.track is None:
        events.attrs["track_from_file"] = True
    return events


def read_detections(
    path: StrPath, dialect: str | None = None, *, on_error: OnError | None = None
) -> Detections:
    """`read_events`, with the facts and the beat grids that our own JSON holds."""
    events = read_events(path, dialect, on_error=on_error)
    names = set(events["track"])
    facts, grids = [], {}
    for file, track in _stored_tracks(Path(path)):
        if (name := track["track"]) in names or (name := strip_extensions(name)) in names:
            facts.append({**native.facts_of(track), "track": name})
            try:
                if grid := native.grid_of(track, file):
                    grids[name] = grid
            except FormatError as error:
                leave_out(error)
    return Detections(events, pd.DataFrame(facts or {"track": []}), grids=grids)


def _stored_tracks(path: Path) -> Iterator[tuple[Path, native.Record]]:
    for file in files_below(path, frozenset({".json"})) if path.is_dir() else [path]:
        with suppress(EdmEventsError):  # which `read_events` has reported
            if file.is_file() and _JSON.match(text := read_text(file)):
                yield from ((file, track) for track in native.stored_tracks(text, file))


def _read_file(path: Path) -> Rows:
    text = read_text(path)
    if _EXPORT.match(text[:2000]):
        raise NotLabelsError(f"{path}: XML and CUE sheets are not read as labels")
    is_json = _JSON.match(text) or (path.suffix.lower() in _JSON_EXTENSIONS and "{" in text[:200])
    return checked_rows((structured if is_json else delimited).parse(text, path))


def _read_folder(folder: Path, on_error: Callable[[EdmEventsError], object] | None) -> pd.DataFrame:
    files = {}
    for path in files_below(folder, LABEL_EXTENSIONS):
        try:
            files[path] = _read_file(path)
        except NotLabelsError as error:
            warn(f"{error}; passed over")
        except EdmEventsError as error:
            if on_error is None:
                raise
            on_error(error)
    if not files:
        raise FormatError(f"{folder}: no label files that can be read in this folder")
    return _join(list(files), list(files.values()))


def _join(paths: Sequence[Path], files: Sequence[Rows]) -> pd.DataFrame:
    """One event table, with one spelling for its names, and one row for a track with no events."""
    lent = iter(track_names([p for p, f in zip(paths, files, strict=True) if f.track is None]))
    short = short_names(chain.from_iterable(rows.track or () for rows in files))
    tracks: list[str] = []
    parts = []
    for rows in files:
        if rows.track is None:
            rows = rows if rows.label else _NO_EVENTS
            tracks += [next(lent)] * len(rows.label)
        else:
            tracks += map(short.__getitem__, rows.track)
        parts.append(rows)
    labels = list(chain.from_iterable(rows.label for rows in parts))
    certainty = None
    if any(rows.unsure is not None for rows in parts):
        unsure = chain.from_iterable(rows.unsure or [False] * len(rows.label) for rows in parts)
        certainty = ["unsure" if flag else "sure" for flag in unsure]
    events = event_table(
        list(map(edm_labels(labels).__getitem__, labels)),
        np.concatenate([rows.start for rows in parts]),
        np.concatenate([rows.end for rows in parts]),
        np.concatenate([rows.confidence for rows in parts]),
        track=tracks,
        certainty=certainty,
    )
    bare = events["start"].isna()
    if not bare.any():
        return events
    events.loc[bare, events.columns.intersection(["label", "certainty"])] = None
    needless = events["track"].duplicated() | events["track"].isin(events["track"][~bare].unique())
    return events[~(bare & needless)].reset_index(drop=True)
