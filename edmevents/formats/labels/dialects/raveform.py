"""Raveform: `{"key", "sections": [{"name", "start", "end"}]}`, or a list of those."""

from edmevents.formats.labels.file import Fit, LabelFile
from edmevents.formats.labels.records import Record, of_track, table_of
from edmevents.formats.labels.sections import section_events
from edmevents.formats.tables.table import Table

NAME = "raveform"


def fit(file: LabelFile) -> Fit:
    """By its sections."""
    return Fit.CERTAIN if file.holds_objects(lambda item: "sections" in item) else Fit.NO


def read(file: LabelFile) -> Table:
    """A track is called by its key."""
    return table_of(file, _events)


def _events(track: Record) -> list[Record]:
    sections = [(s["name"], s["start"], s["end"]) for s in track["sections"]]
    return of_track(track.get("key", track.get("id")), section_events(sections))
