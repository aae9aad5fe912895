"""One time a line, as MIREX and mir_eval have onsets and beats."""

import re
from dataclasses import replace
from itertools import pairwise

from edmevents.formats.labels.file import Fit, LabelFile
from edmevents.formats.labels.shape import Shape
from edmevents.formats.tables.table import Table
from edmevents.formats.tables.times import looks_like_time

NAME = "times"


def fit(file: LabelFile) -> Fit:
    """By its one column. With thousands set off, as in 1.234,5, it may look like two."""
    shape = file.shape
    if shape.kinds in ("n", "t", "m"):
        return Fit.IF_NAMED if _may_be_pairs(shape) else Fit.LIKELY
    if len(shape.kinds) != 2 or shape.table.delimiter != ",":
        return Fit.IF_NAMED if shape.kinds[:1] in ("n", "t") else Fit.NO
    if not _is_cut(shape):
        return Fit.IF_NAMED if shape.kinds[0] in "nt" else Fit.NO
    # Few lists start after 1000 s, so real ones have times with no thousands too.
    short = any("." not in a + b for a, b in zip(shape.sample(0), shape.sample(1), strict=True))
    return Fit.LIKELY if short else Fit.POSSIBLE


def read(file: LabelFile) -> Table:
    """Points with no label."""
    shape = file.shape
    if len(shape.kinds) == 2 and shape.table.delimiter == "," and _is_cut(shape):
        cells = [f"{whole},{rest}" for whole, rest in zip(*shape.columns, strict=True)]
        return replace(shape.table, columns={"start": cells})
    return replace(shape.table, columns={"start": shape.columns[0]})


def _is_cut(shape: Shape) -> bool:
    return all(looks_like_time(f"{a},{b}") for a, b in zip(*map(shape.sample, (0, 1)), strict=True))


def _may_be_pairs(shape: Shape) -> bool:
    """Whether each line, such as `1,5`, would do as a start and an end in whole seconds."""
    if shape.table.delimiter == ";" or "," not in shape.columns[0][0]:
        return False
    matches = [re.fullmatch(r"(\d{1,9}),([1-9]\d{0,8})", cell) for cell in shape.columns[0]]
    pairs = [(int(match[1]), int(match[2])) for match in matches if match]
    if len(pairs) < len(matches) or any(start > end for start, end in pairs):
        return False
    # Three digits after each comma are milliseconds, unless the intervals follow each other.
    in_turn = len(pairs) > 1 and all(a[1] <= b[0] for a, b in pairwise(pairs))
    return in_turn or any(end < 100 for _, end in pairs)
