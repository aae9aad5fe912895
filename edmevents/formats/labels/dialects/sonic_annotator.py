"""Sonic Annotator's CSV: `["file",] time [,duration] [,value...] [,"label"]`.

Times and durations have nine decimals, and values do not. A file's name stands only in its first
row. With `--csv-end-times` the duration's place has the end, which shows where sections tile.
"""

import re
from itertools import accumulate

from edmevents.formats.labels.file import Fit, LabelFile
from edmevents.formats.labels.shape import Shape, tile
from edmevents.formats.tables.table import Table

NAME = "sonic-annotator"

_SHAPE = re.compile("(f?)([nt]+)([wm]?)")
_DECIMALS = 9


def fit(file: LabelFile) -> Fit:
    """By those decimals or names; or, after a spreadsheet, by durations that tile."""
    shape = file.shape
    if not (match := _SHAPE.fullmatch(shape.kinds)):
        return Fit.NO
    time, numbers = match.start(2), len(match[2])
    if match[1] and "" in shape.sample(0) and shape.columns[0][0]:
        return Fit.CERTAIN if _is_exact(shape, time) else Fit.POSSIBLE
    if numbers == 1 or "" in shape.sample(time + 1):
        return Fit.IF_NAMED  # which other dialects read
    if _is_exact(shape, time):
        return _fit_with_exact_times(shape, time, numbers, labelled=bool(match[3]))
    if match.groups()[::2] != ("", "w") or numbers != 3:
        return Fit.IF_NAMED
    if _durations_tile(shape, 0) and not tile(
        shape.seconds(0), shape.seconds(0) + shape.seconds(2)
    ):
        return Fit.CERTAIN
    return Fit.POSSIBLE if shape.kinds[1:3] == "tn" else Fit.IF_NAMED


def read(file: LabelFile) -> Table:
    """The values are left out."""
    shape = file.shape
    time = int(shape.kinds[0] == "f")
    names = ["track"] * time + ["start"] + [""] * (len(shape.kinds) - time - 1)
    is_label = shape.kinds[-1] in "wm" or file.text.rstrip().endswith('"')
    if len(names) > time + 1 and (is_label or shape.kinds == "tn"):
        names[-1] = "label"
    if names[time + 1 : time + 2] == [""] and _is_exact(shape, time) <= _is_exact(shape, time + 1):
        names[time + 1] = "end" if _ends_tile(shape, time) else "duration"
    table = shape.named(*names)
    if time:
        table.columns["track"] = list(accumulate(shape.columns[0], _carried_on))
    return table


def _carried_on(above: str, name: str) -> str:
    return name or above


def _fit_with_exact_times(shape: Shape, time: int, numbers: int, *, labelled: bool) -> Fit:
    if numbers > 2 and _is_exact(shape, time + 2):
        return Fit.IF_NAMED  # Sonic Visualiser's time, value and duration
    if not _is_exact(shape, time + 1) or (numbers > 2 and labelled):
        return Fit.CERTAIN
    # Two exact times are a start and an end in other programs' files, and in its own .lab files.
    starts, second = shape.seconds(time), shape.seconds(time + 1)
    if shape.table.delimiter in " \t" or tile(starts, second):
        return Fit.IF_NAMED
    if _durations_tile(shape, time) or (shape.table.delimiter == "," and (second < starts).any()):
        return Fit.CERTAIN
    return Fit.POSSIBLE


def _is_exact(shape: Shape, column: int) -> bool:
    return shape.has_decimals(column, _DECIMALS)


def _durations_tile(shape: Shape, time: int) -> bool:
    starts, second = shape.seconds(time), shape.seconds(time + 1)
    return tile(starts, starts + second)


def _ends_tile(shape: Shape, time: int) -> bool:
    return tile(shape.seconds(time), shape.seconds(time + 1)) and not _durations_tile(shape, time)
