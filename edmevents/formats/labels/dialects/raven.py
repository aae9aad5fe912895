"""Raven's selection tables, which BirdNET and others write too."""

import re
from dataclasses import replace
from pathlib import PureWindowsPath

import numpy as np

from edmevents.errors import some, warn
from edmevents.formats.labels.file import Fit, LabelFile
from edmevents.formats.labels.rows import NAMES
from edmevents.formats.labels.shape import SLACK
from edmevents.formats.tables.table import Table, parse_table
from edmevents.formats.tables.times import looks_like_time
from edmevents.formats.tables.totals import without_total

NAME = "raven"

_NAMES = {**NAMES, "selection": (), "view": (), "file offset": (), "begin path": ()}
_START = re.compile(r"begin[ _.]?time")
_OWN = re.compile(r"selection|file[ _.]?offset")
# Columns of text that Raven fills itself, or that are no labels.
_MEASURED = re.compile(r"view|channel|(?:begin|end) .*|.*\(.*\)|notes?|comments?|.*date.*")


def fit(file: LabelFile) -> Fit:
    """By a header with Begin Time, and Selection or File Offset."""
    if "begin" not in file.head or file.is_json:
        return Fit.NO
    headers = [line for line in file.head.split("\n") if _START.search(line)]
    if not headers or "begin time -" in headers[0]:  # which is ELAN's
        return Fit.NO
    return Fit.CERTAIN if _OWN.search(headers[0]) else Fit.IF_NAMED


def read(file: LabelFile) -> Table:
    """Each selection once, in the time of its own sound file."""
    table = without_total(parse_table(file.text, file.path, _NAMES))
    table.require("start")
    # It is usual to leave some selections without an annotation.
    return replace(_labelled(_in_file_time(_once(_with_tracks(table)))), has_header=False)


def _with_tracks(table: Table) -> Table:
    """The sound files' names, with their folders only where two files have one name."""
    if not any(paths := table.columns.get("begin path", [])):
        return table
    names = {path: PureWindowsPath(path).name for path in set(paths)}
    if len(set(names.values())) < len(names):
        tracks = [path.replace("\\", "/") for path in paths]
    else:
        tracks = table.columns.get("track") or [names[path] for path in paths]
    return replace(table, columns={**table.columns, "track": tracks})


def _once(table: Table) -> Table:
    """A selection has a row for each view, such as the waveform and the spectrogram."""
    if "selection" not in table.columns:
        return table
    known = [name for name in ("selection", "track", "start", "end") if name in table.columns]
    views = table.columns.get("view", [""] * len(table))
    first: dict[tuple[str, ...], str] = {}
    keys = zip(*(table.columns[name] for name in known), strict=True)
    return table.take(
        [i for i, key in enumerate(keys) if first.setdefault(key, views[i]) == views[i]]
    )


def _in_file_time(table: Table) -> Table:
    """Begin Time runs on through a sequence of files. File Offset starts again in each."""
    files = set(table.columns.get("track", ())) - {""}
    if not any(table.columns.get("file offset", ())):
        if len(files) > 1:
            warn(f"{table.path}: with no File Offset, the times may count from the first file")
        return table
    start, offset = table.times("start"), table.times("file offset")
    shift = np.nan_to_num(offset - start)
    shift[abs(shift) <= SLACK] = 0  # Raven rounds the offset more coarsely
    if shift.any() and not files:
        warn(f"{table.path}: with no Begin File, its several sound files are read as one track")
    if not shift.any() or not files:
        return table
    timed = [name for name in ("start", "end") if name in table.columns]
    return table.with_times(**{name: table.times(name) + shift for name in timed})


def _labelled(table: Table) -> Table:
    """The annotator names the columns of annotations, so the first of text or codes is taken."""
    if any(table.columns.get("label", ())):
        return table
    added = {n: c for n, c in table.columns.items() if not (n in _NAMES or _MEASURED.fullmatch(n))}
    texts = [n for n, cells in added.items() if not all(map(looks_like_time, filter(None, cells)))]
    texts = texts or [name for name, cells in added.items() if "".join(cells).isdigit()]
    if len(texts) > 1:
        warn(
            f"{table.path}: the labels are taken from '{texts[0]}', not from {some(texts[1:])}; "
            "choose with --dialect label=HEADING"
        )
    own = ("view", "begin path")
    columns = {name: cells for name, cells in table.columns.items() if name not in own}
    return replace(table, columns={**columns, "label": columns[texts[0]]} if texts else columns)
