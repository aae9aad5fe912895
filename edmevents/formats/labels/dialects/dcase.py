"""DCASE's lists with no header: `filename [scene] onset offset label`.

A name alone is a file with no events. The offset or the label may be missing.
"""

import re

import pandas as pd

from edmevents.events import Detections
from edmevents.files import strip_extensions
from edmevents.formats.labels.file import Fit, LabelFile
from edmevents.formats.labels.shape import TIME, is_file
from edmevents.formats.tables.spreadsheet import csv_text
from edmevents.formats.tables.table import Table

NAME = "dcase"

_LABELLED = re.compile(f".([wf]*)({TIME}[nt]*|{TIME}m(?=[wfm]))[wfm]")
_UNLABELLED = re.compile(f".(?:{TIME}{{1,2}}[nt]*)?")


def fit(file: LabelFile) -> Fit:
    """By a file's name before the times, or any name if a label follows them."""
    shape = file.shape
    first = shape.kinds[:1]
    if first == "t" or not first:
        return Fit.NO
    labelled = _LABELLED.match(shape.kinds)
    if not labelled and not _UNLABELLED.fullmatch(shape.kinds):
        return Fit.NO
    if first in "nm":
        if not shape.has_numbers_for_names():
            return Fit.IF_NAMED
        return Fit.LIKELY if labelled else Fit.POSSIBLE if shape.kinds[3] == "n" else Fit.IF_NAMED
    if labelled and shape.holds_certainty(labelled.end() - 1) and (labelled[1] or first == "w"):
        return Fit.IF_NAMED
    return Fit.LIKELY if labelled or first == "f" else Fit.IF_NAMED


def read(file: LabelFile) -> Table:
    """A whole number after the times is a class, and a fraction a confidence."""
    shape = file.shape
    if labelled := _LABELLED.match(shape.kinds):
        times = ["start", "end", *[""] * len(labelled[2])][: len(labelled[2])]
        return shape.named("track", *[""] * len(labelled[1]), *times, "label")
    table = shape.named("track", "start", "end", *["label"] * (shape.kinds[3:4] == "n"))
    table.columns.setdefault("start", [""] * len(table))
    return table


def to_dcase(found: Detections, *, header: bool = True) -> str:
    """`filename onset offset event_label`, parted by tabs. A file with no events is its name."""
    events = found.events
    files = {
        track: track + path[len(strip_extensions(path)) :] if not is_file(track) else track
        for track, path in zip(found.tracks["track"], found.tracks["path"], strict=True)
    }
    columns = {
        "filename": events["track"].map(files),
        "onset": events["start"],
        "offset": events["end"],
        "event_label": events["label"],
    }
    text = csv_text(pd.DataFrame(columns), "\t", header=header)
    return text if header else text.replace("\t\t\t\n", "\n")
