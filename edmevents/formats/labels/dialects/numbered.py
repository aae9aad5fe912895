"""`number start [end] label`: rows that count themselves, as a spreadsheet's or pandas' do."""

import re

import numpy as np

from edmevents.formats.labels.file import Fit, LabelFile
from edmevents.formats.tables.table import Table

NAME = "numbered"

_SHAPE = re.compile("n([nt]{1,2})(w?)")


def fit(file: LabelFile) -> Fit:
    """By a first column that counts up from 0 or 1, before times that are not such a count."""
    shape = file.shape
    if not (match := _SHAPE.fullmatch(shape.kinds)):
        return Fit.NO
    numbers = shape.seconds(0)
    counts = numbers[0] <= 1 and bool((np.diff(numbers) == 1).all())
    # Events that follow each other every second count up too, but do not reach past the next.
    reaches_past = bool((shape.seconds(1)[:-1] > numbers[1:]).any())
    if not counts or not reaches_past:
        return Fit.POSSIBLE if counts and len(numbers) > 1 and len(match[0]) == 4 else Fit.IF_NAMED
    return Fit.LIKELY if len(numbers) > 2 or match.groups() == ("tt", "w") else Fit.POSSIBLE


def read(file: LabelFile) -> Table:
    """The numbers are left out."""
    kinds = file.shape.kinds
    times = ("start", "end")[: len(kinds.rstrip("w")) - 1]
    return file.shape.named("", *times, "label")
