"""`[track] label start [end]`: our own columns without their header, or a list of named cues."""

import re

from edmevents.formats.labels.file import Fit, LabelFile
from edmevents.formats.labels.shape import TIME
from edmevents.formats.names import are_edm
from edmevents.formats.tables.table import Table

NAME = "label-first"

_SHAPE = re.compile(f"(w|[wf]{{2,}}|nw(?=[nt]{{2}})|[nm](?=[nt]{{3,}}$))({TIME}{{1,2}}){TIME}*(.?)")


def fit(file: LabelFile) -> Fit:
    """By text before the times and none after them, unless the first is plainly labels."""
    shape = file.shape
    if not (match := _SHAPE.match(shape.kinds)):
        return Fit.NO
    if match[1] in ("n", "m"):
        return Fit.LIKELY if shape.has_numbers_for_names() else Fit.IF_NAMED
    if match[1] == "nw" and not (shape.seconds(3) >= shape.seconds(2)).all():
        return Fit.IF_NAMED
    if not match[3] or shape.holds_certainty(match.start(3)):
        return Fit.LIKELY
    return Fit.LIKELY if are_edm(shape.sample(match.end(1) - 1)) else Fit.IF_NAMED


def read(file: LabelFile) -> Table:
    """A number after the end is the confidence."""
    match = _SHAPE.match(file.shape.kinds)
    assert match
    names = ["track", "label", *[""] * (len(match[1]) - 2)] if len(match[1]) > 1 else ["label"]
    return file.shape.named(*names, *("start", "end")[: len(match[2])])
