"""A run's folder: `cells/` has a file for each finished fit, and `run.json` lists them."""

import gzip
import json
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from edmevents.errors import FormatError
from edmevents.files import atomic_path
from edmevents.version import VERSION

FORMAT = "edmevents-experiment"
FORMAT_VERSION = 1
RUN = "run.json"
FITS = "fits"  # a cache of the work that cells share; no result needs it
MAX_BYTES = 1 << 28

_NUMERIC = ("start", "end", "centre", "confidence")


class NewerFormatError(FormatError):
    """Unlike a damaged file, one from a later edmevents must not be replaced."""


def cell_path(folder: Path, key: str) -> Path:
    """Where the cell with this key is stored. A key begins with its detector's name and "_"."""
    return folder / "cells" / f"{key}.json.gz"


def stored_detectors(folder: Path) -> set[str]:
    """The detectors of which the folder has cells."""
    return {path.name.partition("_")[0] for path in (folder / "cells").glob("*.json.gz")}


def write(path: Path, content: Mapping[str, Any]) -> None:
    """Store JSON values, all or nothing; compressed if the name ends in .gz."""
    stamped = {"format": FORMAT, "version": FORMAT_VERSION, **content}
    data = json.dumps(stamped, separators=(",", ":")).encode()
    with atomic_path(path) as temporary:
        temporary.write_bytes(gzip.compress(data, 6, mtime=0) if path.suffix == ".gz" else data)


def read(path: Path) -> dict[str, Any]:
    """What `write` stored."""
    try:
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
            content = json.loads(file.read(MAX_BYTES))
    except (OSError, EOFError, ValueError, RecursionError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or "the file is damaged"
        raise FormatError(f"{path}: cannot read the results: {reason}") from error
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise FormatError(f"{path}: not a result of 'edmevents experiment'")
    if content.get("version") != FORMAT_VERSION:
        raise NewerFormatError(
            f"{path}: results of format {content.get('version')}, but edmevents {VERSION} "
            f"reads format {FORMAT_VERSION}; upgrade edmevents"
        )
    return content


def pack(table: pd.DataFrame) -> dict[str, list[Any]]:
    """A table's columns as JSON values."""
    return table.astype(object).where(table.notna(), None).to_dict("list")


def unpack(columns: Mapping[str, list[Any]]) -> pd.DataFrame:
    """The inverse of `pack`."""
    kinds = {"predicted": bool, **dict.fromkeys(_NUMERIC, float)}
    return pd.DataFrame(
        {name: pd.Series(values, dtype=kinds.get(name, object)) for name, values in columns.items()}
    )
