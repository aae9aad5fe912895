"""Frame scores, as sed_scores_eval keeps them: a folder with a table for each clip.

A table has a row for each frame, and the columns `onset`, `offset` and one for each label.
"""

import io
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from edmevents.errors import EdmEventsError, FormatError
from edmevents.files import files_below, track_names
from edmevents.formats.labels.rows import NAMES
from edmevents.formats.tables.table import read_table
from edmevents.formats.tables.text import read_bytes

_EXTENSIONS = frozenset({".tsv", ".csv"})
_TIMES = {"onset": ("start",), "offset": ("end",)}
_OF_EVENTS = {name: NAMES[name] for name in ("label", "confidence", "duration")} | {
    "track": ("filename",)  # but not its other names: "song" may well be a label
}
_SAMPLE = 3  # files that tell what a folder holds, so that a broken one does not decide
_BATCH = 64  # files parsed at once: starting pandas' parser costs more than a clip's numbers


def score_files(path: Path) -> list[Path]:
    """The tables in this folder, or this one table, if they hold frame scores; or else none."""
    if path.is_dir():
        files = files_below(path, _EXTENSIONS)
    else:  # a pipe could not be read again
        files = [path] if path.is_file() and path.suffix.lower() in _EXTENSIONS else []
    return files if any(map(_holds_scores, files[:_SAMPLE])) else []


def read_frame_scores(
    files: Sequence[Path], on_error: Callable[[EdmEventsError], object]
) -> dict[str, pd.DataFrame]:
    """Each file's table under its track's name, with the headings in lower case.

    A file that cannot be read is left out, after a call of `on_error`.
    """
    tables: dict[Path, pd.DataFrame] = {}
    for first in range(0, len(files), _BATCH):
        batch = files[first : first + _BATCH]
        try:
            tables |= zip(batch, _read_plain(batch), strict=True)
        except (ValueError, EdmEventsError):
            for path in batch:
                try:
                    tables[path] = _read_any(path)
                except EdmEventsError as error:
                    on_error(error)
    return dict(zip(track_names(list(tables)), tables.values(), strict=True))


def _holds_scores(path: Path) -> bool:
    try:
        table = read_table(path, _TIMES | _OF_EVENTS)
        labels = [name for name in table.columns if name not in _TIMES]
        if _TIMES.keys() - table.columns.keys() or _OF_EVENTS.keys() & labels:
            return False
        return any(np.isfinite(table.numbers(label)).any() for label in labels)
    except FormatError:
        return False


def _read_plain(files: Sequence[Path]) -> list[pd.DataFrame]:
    """Files as a program wrote them, in one pass. Raises `ValueError` for anything else."""
    parts = [read_bytes(path).rstrip().split(b"\n", 1) for path in files]
    (header,), bodies = {header for header, _ in parts}, [body for _, body in parts]
    columns = pd.Index([name.strip() for name in header.decode().lower().split("\t")])
    text = io.BytesIO(b"\n".join(bodies))
    values = pd.read_csv(text, sep="\t", header=None, dtype=float, na_filter=False).to_numpy()
    stops = np.cumsum([body.count(b"\n") + 1 for body in bodies])
    plain = list(columns[:2]) == list(_TIMES) and columns.is_unique and b'"' not in header
    if not (plain and values.shape == (stops[-1], len(columns)) and np.isfinite(values).all()):
        raise ValueError("not a plain table of numbers")
    return [
        pd.DataFrame(part, columns=columns, copy=False) for part in np.split(values, stops[:-1])
    ]


def _read_any(path: Path) -> pd.DataFrame:
    """One file, however it was saved, with an error that names the line of a fault."""
    table = read_table(path, _TIMES)
    table.require(*_TIMES)
    columns = {name: table.times(name) for name in _TIMES}
    columns |= {name: table.numbers(name) for name in table.columns if name not in _TIMES}
    for name, values in columns.items():
        if np.isnan(values).any():
            raise table.error(int(np.isnan(values).argmax()), f"no number under '{name}'")
    return pd.DataFrame(columns)
