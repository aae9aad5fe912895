"""Adobe Audition's markers: `Name Start Duration "Time Format" Type Description`."""

import re
from dataclasses import replace

from edmevents.formats.labels.file import Fit, LabelFile
from edmevents.formats.tables.table import Table, parse_table
from edmevents.formats.tables.totals import without_total

NAME = "audition"

_NAMES = {"label": ("name",), "start": (), "duration": (), "time format": ()}
_SAMPLES = re.compile(r"([1-9]\d{3,6}) ?hz")
_FRAMES = re.compile(r"(?<![\d.,])([1-9]\d{0,2}) ?fps$")
_TIMECODE = re.compile(r"(?:(\d{1,4}):)?(\d{1,4}):(\d\d):(\d{1,3})")


def fit(file: LabelFile) -> Fit:
    """By a header with Name, Start and Time Format."""
    if "format" not in file.head or file.is_json:
        return Fit.NO
    lines = (line for line in file.head.split("\n") if re.search("time[ _]?format", line))
    return Fit.CERTAIN if any("name" in line and "start" in line for line in lines) else Fit.NO


def read(file: LabelFile) -> Table:
    """A marker's name is its label. Times are decimal, in samples, or in whole frames a second."""
    table = without_total(parse_table(file.text, file.path, _NAMES))
    table.require("start", "time format")
    columns = dict(table.columns)
    for name in columns.keys() & {"start", "duration"}:
        columns[name] = [_seconds(table, row, cell) for row, cell in enumerate(columns[name])]
    return replace(table, columns=columns, has_header=False)  # so a marker needs no name


def _seconds(table: Table, row: int, cell: str) -> str:
    form = table.columns["time format"][row].lower()
    if not cell or form in ("decimal", ""):
        return cell
    if (rate := _SAMPLES.fullmatch(form)) and re.fullmatch("[0-9]{1,15}", cell):
        return repr(int(cell) / int(rate[1]))
    if (rate := _FRAMES.search(form)) and (code := _TIMECODE.fullmatch(cell)):
        hours, minutes, seconds, frames = map(int, code.groups("0"))
        return repr((hours * 60 + minutes) * 60 + seconds + frames / int(rate[1]))
    raise table.error(row, f"'{cell[:40]}' in '{form[:40]}' is not read; export decimal times")
