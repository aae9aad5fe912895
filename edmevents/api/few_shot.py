"""The references of DCASE's few-shot task, where a file's name says which recording it labels."""

from collections.abc import Callable, Collection
from pathlib import Path

import pandas as pd

from edmevents.errors import EdmEventsError, FormatError, warn
from edmevents.evaluation.naming import is_nameless, pair_tracks
from edmevents.events import concat_events
from edmevents.files import LABEL_EXTENSIONS, files_below, find_table, track_names
from edmevents.formats.labels.rows import NotLabelsError


def read_references(
    path: Path,
    predicted: Collection[str],
    read: Callable[[Path], pd.DataFrame],
    on_error: Callable[[EdmEventsError], None],
) -> pd.DataFrame:
    """A file's or a folder's events, each under its file's name, as the challenge pairs them.

    The column `Audiofilename` is not always right. It counts only in a file that the challenge
    could not pair: one that holds a predicted track which has no file, or several other tracks.
    """
    if path.is_dir() and not find_table(path, "tracks"):
        tables = _read_each(path, read, on_error)
    elif is_nameless(table := read(path)) or path.is_dir():
        return table
    else:
        tables = {path: table}
    names = track_names(list(tables))
    paired = pair_tracks(names, predicted)
    fileless = set(predicted) - set(paired.values())

    def named(name: str, table: pd.DataFrame) -> pd.DataFrame:
        inside = list(table["track"].unique())
        if pair_tracks(inside, fileless) or (len(inside) > 1 and name not in paired):
            return table
        return table.assign(track=name)

    events = concat_events(map(named, names, tables.values()))
    events.attrs.clear()
    return events


def _read_each(
    folder: Path, read: Callable[[Path], pd.DataFrame], on_error: Callable[[EdmEventsError], None]
) -> dict[Path, pd.DataFrame]:
    tables = {}
    for path in files_below(folder, LABEL_EXTENSIONS):
        try:
            tables[path] = read(path)
        except NotLabelsError as error:
            warn(f"{error}; passed over")
        except EdmEventsError as error:
            on_error(error)
    if not tables:
        raise FormatError(f"{folder}: no label files that can be read in this folder")
    return tables
