"""`start end label`, as Audacity, sed_eval and .lab files have it. The label may be missing."""

import re

from edmevents.events import Detections, only_events
from edmevents.formats.labels.file import Fit, LabelFile
from edmevents.formats.labels.shape import TIME, Shape, lie_apart, tile
from edmevents.formats.tables.spreadsheet import guard
from edmevents.formats.tables.table import Table

NAME = "audacity"

_SHAPE = re.compile(f"{TIME}{TIME}(.*)")
_NUMBERS_AND_TEXT = re.compile("[nt]+[wf]")
_ONLY_NUMBERS = re.compile("[nt]{2,}")


def fit(file: LabelFile) -> Fit:
    """By two columns of times, before a label, a class's number or a confidence."""
    shape = file.shape
    if not (match := _SHAPE.fullmatch(shape.kinds)):
        return Fit.NO
    if _NUMBERS_AND_TEXT.match(match[1]):
        return _fit_with_numbers(file)
    if _ONLY_NUMBERS.fullmatch(match[1]) and match[1] not in ("nn", "nt"):
        return Fit.POSSIBLE if match[1][0] == "n" else Fit.IF_NAMED
    return Fit.POSSIBLE if match[1] in ("", "t") and _all_overlap(shape) else Fit.LIKELY


def read(file: LabelFile) -> Table:
    """A whole number after the times is a class, and a fraction a confidence."""
    shape = file.shape
    rest = shape.kinds[2:]
    if (numbers := _NUMBERS_AND_TEXT.match(rest)) and shape.table.delimiter != " ":
        between = ["confidence" if rest[0] == "t" else "", *[""] * (numbers.end() - 2)]
        return shape.named("start", "end", *between, "label")
    if rest[:1] in ("", "t") and not numbers:
        return shape.named("start", "end")
    return shape.named("start", "end", "label")


def _fit_with_numbers(file: LabelFile) -> Fit:
    """Numbers before the label are as in Sonic Visualiser's files, but its second is no end."""
    shape = file.shape
    starts, ends = shape.seconds(0), shape.seconds(1)
    if not (ends >= starts).all():
        return Fit.IF_NAMED
    if tile(starts, ends) and (ends > starts).all():
        return Fit.CERTAIN if len(starts) > 2 else Fit.LIKELY
    if file.extension == ".lab" and shape.table.delimiter == " " and shape.kinds[2] == "n":
        return Fit.CERTAIN
    if shape.kinds[:2] != "tt":
        return Fit.IF_NAMED
    if len(starts) > 1 and lie_apart(starts, ends):
        return Fit.LIKELY
    is_confidence_or_class = shape.kinds[2] == "n" or (shape.seconds(2) <= 1).all()
    return Fit.POSSIBLE if is_confidence_or_class else Fit.IF_NAMED


def _all_overlap(shape: Shape) -> bool:
    """Events that all end long after the last has started are sooner times with a pitch."""
    starts = shape.seconds(0)
    rising = len(starts) > 2 and (starts[1:] > starts[:-1]).all()
    return bool(rising and 2 * starts[-1] < shape.seconds(1).min())


def to_audacity(found: Detections) -> str:
    """A label track: `start end label`, parted by tabs."""
    events = only_events(found.events)
    return "".join(
        f"{start:.6f}\t{end:.6f}\t{guard(' '.join(label.split()))}\n"
        for start, end, label in zip(events["start"], events["end"], events["label"], strict=True)
    )
