"""Sonic Visualiser's CSV: `time,label` for instants, `time,value,duration,label` for regions."""

import re

import pandas as pd

from edmevents.events import Detections, only_events
from edmevents.formats.labels.file import Fit, LabelFile
from edmevents.formats.labels.shape import TIME, Shape, lie_apart
from edmevents.formats.tables.spreadsheet import csv_text
from edmevents.formats.tables.table import Table
from edmevents.formats.tables.times import looks_like_time

NAME = "sonic-visualiser"

_REGIONS = re.compile(f"{TIME}[nt][nt][nt]*")
_INSTANTS = re.compile(f"{TIME}.")
_DECIMALS = (6, 9)  # of the times that we write, and that it writes


def fit(file: LabelFile) -> Fit:
    """By a time and a label, or by three numbers of which the second is no time."""
    shape = file.shape
    if _REGIONS.match(shape.kinds):
        return _fit_as_regions(shape)
    return _fit_as_instants(shape) if _INSTANTS.match(shape.kinds) else Fit.NO


def read(file: LabelFile) -> Table:
    """The value is left out, and so is a note's level."""
    shape = file.shape
    if not (numbers := _REGIONS.match(shape.kinds)):
        return shape.named("start", "label")
    label = numbers.end() if numbers.end() < len(shape.kinds) else 3
    names = ("start", "", "duration", *[""] * (label - 3), "label")
    return shape.named(*names, *[""] * (numbers.end() - len(names)))


def _fit_as_instants(shape: Shape) -> Fit:
    if shape.kinds[1] in "nt":
        return Fit.IF_NAMED
    numbers = [cell for cell in shape.sample(1) if cell[:1].isdigit() and looks_like_time(cell)]
    if not all(map(str.isdigit, numbers)):  # so that some rows seem to have an end
        return Fit.POSSIBLE if shape.kinds[1] != "m" else Fit.IF_NAMED
    if shape.kinds[1] == "m":
        return Fit.LIKELY if shape.kinds == "tm" else Fit.IF_NAMED
    if shape.kinds[2:3] in ("n", "t"):
        third = shape.seconds(2)
        if (third >= shape.seconds(0)).all() and (third > 1).any():  # an end, not a confidence?
            return Fit.POSSIBLE
    return Fit.LIKELY


def _fit_as_regions(shape: Shape) -> Fit:
    for count in _DECIMALS:
        if [shape.has_decimals(column, count) for column in range(3)] == [True, False, True]:
            return Fit.CERTAIN
    has_text = not re.fullmatch("[nt]+", shape.kinds)
    if not has_text and (len(shape.table.columns) == 3 or shape.kinds[2] == "n"):
        return Fit.IF_NAMED
    if shape.has_numbers_for_names():
        return Fit.IF_NAMED
    values_could_be_ends = shape.kinds[1] == "t" and lie_apart(shape.seconds(0), shape.seconds(1))
    return Fit.POSSIBLE if values_could_be_ends else Fit.LIKELY


def to_sonic_visualiser(found: Detections) -> str:
    """`time,label` for an instants layer, or `time,value,duration,label` for a regions layer.

    The value is the label's number, so that each label gets a lane. Times always have decimals,
    since Sonic Visualiser takes large integers for frames.
    """
    events = only_events(found.events)
    columns = {"time": events["start"].map("{:.6f}".format)}
    # A label that is a number would be read back as an end.
    if (events["end"] > events["start"]).any() or events["label"].map(looks_like_time).any():
        columns["value"] = pd.Series(pd.factorize(events["label"], sort=True)[0], events.index)
        columns["duration"] = (events["end"] - events["start"]).map("{:.6f}".format)
    return csv_text(pd.DataFrame({**columns, "label": events["label"]}), header=False)
