"""NIST's RTTM: `SPEAKER file channel start duration <NA> <NA> name confidence <NA>`."""

import re

from edmevents.errors import some, warn
from edmevents.formats.labels.file import Fit, LabelFile
from edmevents.formats.tables.table import Table

NAME = "rttm"

_TYPES = (
    "speaker|spkr-info|segment|noscore|no_rt_metadata|lexeme|non-lex|non-speech|filler|edit|ip|su"
    "|cb|a/p"
)
_COMMENT = r"(?:;;|#).*"
_SIGNATURE = re.compile(rf'(?:{_COMMENT}\n\s*)*"?(?:{_TYPES})"?([\s,;]).*<na>')
_FIELDS = 8  # up to the name; older files have no confidence


def fit(file: LabelFile) -> Fit:
    """By a type at the start of the first line, and a field `<NA>` in it."""
    if _SIGNATURE.match(file.head):
        return Fit.CERTAIN
    named = file.extension == ".rttm" and re.match(rf"(?:{_TYPES})\s|;;", file.head)
    return Fit.CERTAIN if named else Fit.NO


def read(file: LabelFile) -> Table:
    """The speakers' turns, each with the speaker's name as its label."""
    signature = _SIGNATURE.match(file.head)
    delimiter = signature[1].strip(" ") if signature else ""
    rows, others = [], set()
    for number, line in enumerate(file.text.split("\n"), 1):
        if not line.strip(" \t,;") or re.match(_COMMENT, line.lstrip()):
            continue
        cells = line.split(delimiter) if delimiter and delimiter in line else line.split()
        fields = [re.sub("(?i)^<NA>$", "", cell.strip(' "')) for cell in cells]
        if len(fields) < _FIELDS or not re.fullmatch(_TYPES, fields[0].lower()):
            raise file.error(number, f"an RTTM line has a type and {_FIELDS - 1} fields or more")
        kind, track, _, start, duration, _, _, name, confidence, *_ = *fields, ""
        if kind.upper() == "SPEAKER":
            rows.append((number, track, start, duration, name, confidence))
        elif kind.upper() != "SPKR-INFO":
            others.add(kind)
    if others:
        warn(f"{file.path}: only SPEAKER lines are read, not {some(sorted(others))}")
    return Table.from_rows(file.path, ("track", "start", "duration", "label", "confidence"), rows)
