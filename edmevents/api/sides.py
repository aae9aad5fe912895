"""The two sides of an evaluation, and the facts about their tracks, from whatever was given."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from edmevents.errors import UsageError
from edmevents.evaluation import naming
from edmevents.events import Detections
from edmevents.files import LABEL_EXTENSIONS, StrPath, files_below, find_table
from edmevents.formats.names import UNLABELLED, edm_labels
from edmevents.formats.tables.table import read_table

Events: TypeAlias = StrPath | pd.DataFrame | Detections
Reader: TypeAlias = Callable[[StrPath], pd.DataFrame]

_TRACK_INFO = {
    "track": ("file", "filename", "audiofilename", "name"),
    "duration": ("seconds", "length"),
    "group": (),
    "class": ("subset", "kind"),
}


def events_of(given: Events, side: str, read: Reader) -> pd.DataFrame:
    """One side's events, checked, with all their columns."""
    if isinstance(given, str | os.PathLike):
        given = read(given)
    elif isinstance(given, Detections):
        given = given.events
    elif not isinstance(given, pd.DataFrame):
        raise UsageError(
            f"the {side} must be a path or an event table, not {type(given).__name__}; "
            "edmevents.evaluation.match takes arrays"
        )
    return naming.tidy(given, side, UNLABELLED)


def spelled_alike(tables: Sequence[pd.DataFrame]) -> list[pd.DataFrame]:
    """The tables with one spelling for drops, builds and breaks."""
    spelling = edm_labels(label for table in tables for label in naming.labels_of(table))
    return [naming.rename(table, "label", spelling) for table in tables]


def facts_of(reference: object, estimate: object) -> list[pd.DataFrame]:
    """What the sides themselves say of their tracks, with the most trusted table last."""
    facts = [side.tracks for side in (estimate, reference) if isinstance(side, Detections)]
    if isinstance(reference, str | os.PathLike) and Path(reference).is_dir():
        facts.append(_folder_info(Path(reference)))
    return facts


def read_track_info(given: StrPath | pd.DataFrame) -> pd.DataFrame:
    """A table with `track` and any of `duration`, `group` and `class`."""
    if isinstance(given, pd.DataFrame):
        table = given if "track" in given else given.rename(columns={"filename": "track"})
        if "track" not in table:
            raise UsageError("the track info has no column 'track'")
        return table
    cells = read_table(given, _TRACK_INFO)
    cells.require("track")
    if "duration" in cells.columns:
        return cells.frame().assign(duration=cells.times("duration"))
    return cells.frame()


def _folder_info(folder: Path) -> pd.DataFrame:
    """What a corpus says of its tracks; or else each label file's subfolder, as its class."""
    if (tracks := find_table(folder, "tracks")) and find_table(folder, "labels"):
        return read_track_info(tracks)
    paths = [path.relative_to(folder) for path in files_below(folder, LABEL_EXTENSIONS)]
    rows = [(path.as_posix(), path.parts[0]) for path in paths if len(path.parts) > 1]
    return pd.DataFrame(rows, columns=["track", "class"])
