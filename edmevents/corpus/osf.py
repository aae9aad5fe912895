"""The MATLAB files of Yadati et al. (2018), osf.io/eydxk: one for each track, in whole seconds."""

from pathlib import Path

import numpy as np
import pandas as pd

from edmevents.corpus.matlab import read_numbers
from edmevents.errors import FormatError, warn
from edmevents.events import EDM_LABELS, event_table

_VARIABLES = (
    *("drop", "build_start", "build_end", "break_start", "break_end"),
    *("drop_tc", "build_tc", "break_tc"),
)


def read_record(path: Path) -> tuple[pd.DataFrame | None, pd.DataFrame]:
    """A track's expert labels and its comments. Each value that is mended or unusable warns.

    With no expert label at all, the labels are None: the file cannot tell a track with no events
    from one that nobody labelled, and the second must not become negative examples.
    """
    found = read_numbers(path, _VARIABLES)
    if not found:
        raise FormatError(f"{path}: none of the variables {', '.join(_VARIABLES)}")
    values = {name: found.get(name, []) for name in _VARIABLES}
    rows = [("drop", time, time) for time in _points(values, "drop", path)]
    for label in ("build", "break"):
        spans = _spans(values[f"{label}_start"], values[f"{label}_end"], f"{path}: a {label}")
        rows += [(label, start, end) for start, end in spans]
    said = [(label, time) for label in EDM_LABELS for time in _points(values, f"{label}_tc", path)]
    labels, comments = (
        event_table(*zip(*sorted(events, key=lambda row: row[1]), strict=True))
        for events in (rows, said)
    )
    return labels if rows else None, comments


def _points(values: dict[str, list[float]], name: str, path: Path) -> list[float]:
    """The times of one variable, in which a lone 0 means none."""
    times = values[name] if values[name] != [0] else []
    for time in times:
        if not 0 <= time < np.inf:
            warn(f"{path}: the time {time:g} in '{name}' is left out")
    return [time for time in times if 0 <= time < np.inf]


def _spans(starts: list[float], ends: list[float], what: str) -> list[tuple[float, float]]:
    """Starts and ends as pairs. A lone 0 means none, except as the start of a span that ends."""
    ends = ends if ends != [0] else []
    starts = starts if starts != [0] or len(ends) == 1 else []
    if len(starts) != len(ends):
        starts = sorted(starts)
        ends = _ends_for(starts, ends, what)
    spans = []
    for start, end in zip(starts, ends, strict=True):
        if not (-np.inf < start <= end < np.inf and end > 0):
            warn(f"{what} from {start:g} to {end:g} is left out")
            continue
        if start < 0:
            warn(f"{what} that starts at {start:g} now starts at 0")
        spans.append((max(start, 0.0), end))
    return spans


def _ends_for(starts: list[float], ends: list[float], what: str) -> list[float]:
    """For each start the first end before the next start, or else the start itself."""
    spare, chosen = sorted(ends), []
    for start, limit in zip(starts, [*starts[1:], np.inf], strict=False):
        chosen.append(next((end for end in spare if start < end <= limit), start))
        if chosen[-1] > start:
            spare.remove(chosen[-1])
        else:
            warn(f"{what} at {start:g} has no end, and is kept as a point")
    for end in spare:
        warn(f"{what} that ends at {end:g} has no start, and is left out")
    return chosen
