"""Labels in rows and columns: our CSV, DCASE, Audacity, Sonic Visualiser and lists of times."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from edmevents.errors import FormatError, warn
from edmevents.events import COLUMNS, Detections, only_events
from edmevents.files import StrPath, strip_extensions
from edmevents.formats.labels.rows import NAMES, NotLabelsError
from edmevents.formats.names import UNLABELLED
from edmevents.formats.tables.spreadsheet import csv_text, guard
from edmevents.formats.tables.table import Table, parse_table
from edmevents.formats.tables.times import looks_like_time

_FEW_SHOT = {"POS": "sure", "UNK": "unsure", "NEG": ""}
_SAMPLE = 200  # rows from which the meaning of unnamed columns is judged


def parse(text: str, path: StrPath) -> Table:
    """The table in `text`, with its columns under the names of the event table."""
    table = parse_table(text, path, NAMES)
    if table.has_header and list(table.columns) in (["label"], ["track"]):
        with suppress(NotLabelsError):  # the one known word may have been a title
            return _by_position(parse_table(text, path, {}))
    if not table.has_header:
        return _by_position(table)
    try:
        table.require("start")
    except FormatError as error:
        kind = FormatError if {"label", "end"} & table.columns.keys() else NotLabelsError
        raise kind(str(error)) from None
    if "track" not in table.columns:
        for name in table.columns.keys() & {"name", "title"}:
            warn(f"{path}: the column '{name}' is not read; if it names tracks, call it 'track'")
    return table if "label" in table.columns else _few_shot(table)


def _few_shot(table: Table) -> Table:
    """DCASE's few-shot task has a column of POS, UNK and NEG: `Q`, or one for each class."""
    classes = {
        name: [cell.upper() for cell in cells]
        for name, cells in table.columns.items()
        if name == "q" or (name not in NAMES and cells and cells[0].upper() in _FEW_SHOT)
    }
    if not classes:
        return table
    picked = []  # (row, label, certainty), where no label means that only the track is kept
    for row in range(len(table)):
        found = []
        for name, cells in classes.items():
            if cells[row] not in _FEW_SHOT and table.columns["start"][row]:
                raise table.error(row, f"'{cells[row]}' is not POS, UNK or NEG")
            if certainty := _FEW_SHOT.get(cells[row]):
                found.append((row, UNLABELLED if name == "q" else name.upper(), certainty))
        picked += found or [(row, "", "")] * ("track" in table.columns)
    columns = {
        name: [cells[row] if label or name == "track" else "" for row, label, _ in picked]
        for name, cells in table.columns.items()
    }
    columns["label"], columns["certainty"] = [p[1] for p in picked], [p[2] for p in picked]
    return replace(table, columns=columns, places=[table.places[p[0]] for p in picked])


def _by_position(table: Table) -> Table:
    """Name the columns of a table with no header, by where its times stand."""
    table = _without_titles(table)
    cells = [column for column in table.columns.values() if any(column)]
    if not cells:
        return replace(table, columns={"start": []})
    _check_decimal_commas(table, cells)
    is_time = [_holds_times(column) for column in cells]
    if is_time[:3] == [True] * 3 and len(cells) > 3 and _holds_numbered_tracks(table, cells[0]):
        is_time[0] = False
    first = is_time.index(True) if any(is_time) else len(cells)
    last = [*is_time, False].index(False, first)
    before, times, after = cells[:first], cells[first:last], cells[last:]
    columns = {"start": times[0] if times else [""] * len(table)}

    if before and (after or len(before) > 1 or any(map(_is_file, before[0][:_SAMPLE]))):
        columns["track"] = before.pop(0)
    if len(times) > 2 and not first and _has_durations(table, times, after):
        columns["duration"], after, times = times[2], after or times[3:4], []
    elif len(times) > 1:
        columns["end"] = times[1]
    if after and not (before and set(after[0]) <= {"", "sure", "unsure"}):
        columns["label"], rest = after[0], after[1:]
    elif before:
        columns["label"], rest = before[0], times[2:] + after
    elif len(times) > 2 and not all(map(str.isdigit, filter(None, times[2]))):
        columns["label"], rest = [""] * len(table), times[2:]
    else:  # no labels, or classes that are whole numbers
        columns["label"], rest = times[2] if len(times) > 2 else [""] * len(table), times[3:]
    for column in rest:
        if set(column) <= {"", "sure", "unsure"}:
            columns["certainty"] = column
        elif _holds_times(column):
            columns.setdefault("confidence", column)
    if len(times) < 3:
        _align_points(columns, after[1:])
    return replace(table, columns=columns)


def _without_titles(table: Table) -> Table:
    """Leave out the rows above the first one that has a time or a file's name."""
    for titles, row in enumerate(zip(*table.columns.values(), strict=True)):
        if any(map(looks_like_time, row)) or _is_file(row[0]):
            break
        if re.fullmatch(r"[\d.,:-]+\w?[\d.,:]*", row[0]):
            raise table.error(titles, f"'{row[0][:40]}' is not a time such as 61.5 or 1:01.5")
    else:
        if len(table):
            raise NotLabelsError(f"{table.path}: no times in it, nor a header with 'start'")
        return table
    # In DCASE's form, where names stand first, a lone name is a track with no events.
    named = not looks_like_time(row[0]) and len(row) > 3 and table.delimiter == "\t"
    if not titles or (named and not any(table.columns["2"][:titles])):
        return table
    if titles > 5:
        raise NotLabelsError(f"{table.path}: no times at its top, nor a header with 'start'")
    warn(str(table.error(titles - 1, "passed over as a title; columns are read by position")))
    columns = {name: column[titles:] for name, column in table.columns.items()}
    return replace(table, columns=columns, places=table.places[titles:])


def _is_file(cell: str) -> bool:
    return strip_extensions(cell) != cell


def _holds_times(column: Sequence[str]) -> bool:
    filled = [cell for cell in column[:_SAMPLE] if cell] or [next(filter(None, column), "")]
    return all(map(looks_like_time, filled[:8])) or (
        2 * sum(map(looks_like_time, filled)) >= len(filled)
    )


def _holds_numbered_tracks(table: Table, column: Sequence[str]) -> bool:
    """Whether the first of three columns of numbers is DCASE's file name, such as 007."""
    sample = column[:_SAMPLE]
    padded = any(re.fullmatch(r"0\d+", cell) for cell in sample)
    return padded or (table.delimiter == "\t" and not any(re.search("[.,:]", c) for c in sample))


def _has_durations(table: Table, times: list[list[str]], after: list[list[str]]) -> bool:
    """Whether this is Sonic Visualiser's `time,value,duration,label`, not `start,end,class`."""
    if after:
        return True
    return len(table.columns) > 3 and not all(map(str.isdigit, times[2]))


def _check_decimal_commas(table: Table, cells: list[list[str]]) -> None:
    """A list of `1,5` can hold times with decimal commas, or starts and ends."""
    if len(cells) > 1 or table.delimiter == ";" or not all("," in cell for cell in cells[0]):
        return
    with suppress(ValueError):
        pairs = [cell.split(",") for cell in cells[0]]
        if all(int(a) <= int(b) and b[0] != "0" for a, b in pairs) and any(
            len(b) < 3 for _, b in pairs
        ):
            raise table.error(
                0, f"'{cells[0][0]}' is ambiguous; add the header 'time' or 'start,end'"
            )


def _align_points(columns: dict[str, list[str]], rest: list[list[str]]) -> None:
    """Mend tables that mix `61.5 drop` with `46.5 61.5 build`."""
    labels = columns["label"]
    if "end" in columns and "" in labels:
        for row, end in enumerate(columns["end"]):
            if end[:1].isalpha() and not labels[row] and not looks_like_time(end):
                labels[row], columns["end"][row] = end, ""
    elif "end" not in columns and rest:
        columns["end"] = ends = [""] * len(labels)
        for row, label in enumerate(labels):
            if rest[0][row] and looks_like_time(label):
                ends[row], labels[row], rest[0][row] = label, rest[0][row], ""


def to_csv(found: Detections) -> str:
    """`track,label,start,end,confidence`, and `certainty` if the events have it."""
    events = found.events
    return csv_text(events[[*COLUMNS, *events.columns.intersection(["certainty"])]])


def to_dcase(found: Detections, *, header: bool = True) -> str:
    """`filename onset offset event_label`, parted by tabs. A file with no events is its name."""
    events = found.events
    files = {
        track: track + path[len(strip_extensions(path)) :] if not _is_file(track) else track
        for track, path in zip(found.tracks["track"], found.tracks["path"], strict=True)
    }
    columns = {
        "filename": events["track"].map(files),
        "onset": events["start"],
        "offset": events["end"],
        "event_label": events["label"],
    }
    text = csv_text(pd.DataFrame(columns), "\t", header=header)
    return text if header else text.replace("\t\t\t\n", "\n")


def to_audacity(found: Detections) -> str:
    """A label track: `start end label`, parted by tabs."""
    events = only_events(found.events)
    return "".join(
        f"{start:.6f}\t{end:.6f}\t{guard(' '.join(label.split()))}\n"
        for start, end, label in zip(events["start"], events["end"], events["label"], strict=True)
    )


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
