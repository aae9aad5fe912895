"""The structure analyser all-in-one: `{"path", "segments": [{"start", "end", "label"}], ...}`."""

from pathlib import PureWindowsPath

from edmevents.formats.labels.file import Fit, LabelFile
from edmevents.formats.labels.records import Record, of_track, table_of
from edmevents.formats.tables.table import Table

NAME = "all-in-one"

_OF_OTHERS = frozenset({"annotations", "sections", "events", "labels", "start"})


def fit(file: LabelFile) -> Fit:
    """By its list of segments."""
    return Fit.CERTAIN if file.holds_objects(_is_result) else Fit.NO


def read(file: LabelFile) -> Table:
    """Each segment as it is. The beats are left out."""
    return table_of(file, _segments)


def _is_result(item: Record) -> bool:
    return isinstance(item.get("segments"), list) and _OF_OTHERS.isdisjoint(item)


def _segments(result: Record) -> list[Record]:
    path = result.get("path")
    events = [{**segment, "start": segment["start"]} for segment in result["segments"]]
    return of_track(PureWindowsPath(path).name if path else None, events)  # either kind of slash
