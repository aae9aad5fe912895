"""Beat lists: a time in seconds, and the beat's number in its bar."""

import re

import numpy as np

from edmevents.errors import warn
from edmevents.events import Detections
from edmevents.formats.labels.file import Fit, LabelFile
from edmevents.formats.labels.shape import Shape, lie_apart
from edmevents.formats.tables.table import Table

NAME = "beats"

_SHAPE = re.compile("[nt][nt]{0,2}")
_REGULAR = 0.75  # the share of beats that count on; an annotator skips or repeats a few


def fit(file: LabelFile) -> Fit:
    """By rising times beside numbers that count up and start again. A third may count the bars."""
    shape = file.shape
    if not _SHAPE.fullmatch(shape.kinds):
        return Fit.IF_NAMED if shape.kinds in ("tm", "tw") else Fit.NO
    if file.extension == ".beats":
        return Fit.CERTAIN
    if shape.kinds[0] != "t" or shape.kinds[1:] not in ("n", "t", "nn") or not _counts(shape):
        return Fit.IF_NAMED
    times, numbers = shape.seconds(0), shape.seconds(1)
    if not (np.diff(times) > 0).all() or (len(times) == 1 and numbers[0] != 1):
        return Fit.IF_NAMED
    if lie_apart(times, numbers):
        return Fit.POSSIBLE if shape.kinds == "tn" else Fit.IF_NAMED
    could_be_ends = (numbers >= times).all() and (np.diff(numbers) >= 0).all()
    return Fit.LIKELY if could_be_ends else Fit.CERTAIN


def read(file: LabelFile) -> Table:
    """Points with no label, so that they can be scored against a plain list of times."""
    return file.shape.named("start", "", "")


def _counts(shape: Shape) -> bool:
    """Whether the second column goes 3, 4, 1, 2; or, with the bar in front, 1.3, 1.4, 2.1."""
    numbers = shape.seconds(1)
    if shape.has_decimals(1, 1) and (numbers % 1 > 0).all():
        steps = np.diff(numbers).round(1)
        new_bar = (np.diff(numbers // 1) == 1) & ((numbers[1:] % 1).round(1) == 0.1)
        return len(numbers) > 2 and bool(((steps == 0.1) | new_bar).all())
    if not (np.isfinite(numbers).all() and (numbers % 1 == 0).all()):
        return False
    follows = (np.diff(numbers) == 1) | (numbers[1:] <= 1)
    return bool(follows.sum() >= _REGULAR * len(follows))


def to_beats(found: Detections) -> str:
    """The grid of one track. With no grid the text is empty, and a warning says so."""
    name = found.tracks["track"].iloc[0]
    if (grid := found.grids.get(name)) is None:
        warn(f"{name}: no beat grid is known, so its list of beats is empty")
        return ""
    beats = zip(grid.times.tolist(), grid.numbers.tolist(), strict=True)
    return "".join(f"{time:.6f}\t{number}\n" for time, number in beats)
