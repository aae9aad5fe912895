"""EDM-98: JSON Lines of `{"id", "labels": [[time, name], ...]}`."""

from edmevents.formats.labels.file import Fit, LabelFile
from edmevents.formats.labels.records import Record, of_track, table_of
from edmevents.formats.labels.sections import section_events
from edmevents.formats.tables.table import Table

NAME = "edm-98"


def fit(file: LabelFile) -> Fit:
    """By an id and a list of labels."""
    found = file.holds_objects(lambda item: "id" in item and isinstance(item.get("labels"), list))
    return Fit.CERTAIN if found else Fit.NO


def read(file: LabelFile) -> Table:
    """A section lasts until the next one starts."""
    return table_of(file, _events)


def _events(track: Record) -> list[Record]:
    marks = track["labels"]
    ends = [time for time, _ in marks[1:] + marks[-1:]]
    sections = [(name, time, end) for (time, name), end in zip(marks, ends, strict=True)]
    return of_track(track["id"], section_events(sections))
