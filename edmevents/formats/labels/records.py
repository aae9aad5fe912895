"""What the dialects in JSON share: from objects to a table."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from edmevents.errors import FormatError
from edmevents.formats.labels.file import LabelFile
from edmevents.formats.labels.rows import NAMES
from edmevents.formats.tables.layout import known_columns
from edmevents.formats.tables.table import Table

Record = dict[str, Any]


def table_of(file: LabelFile, events_of: Callable[[Any], Iterable[Record]]) -> Table:
    """The events of all the file's items. A missing or malformed field is named."""
    records: list[Record] = []
    for item in file.items:
        try:
            records += events_of(item)
        except (LookupError, TypeError, AttributeError, ValueError, OverflowError) as error:
            cause = f"no field {error}" if type(error) is KeyError else "a malformed field"
            raise FormatError(f"{file.path}, entry {len(records) + 1}: {cause}") from error
    if not records:
        return Table(file.path, {"start": []}, [])
    table = Table.from_records(file.path, records, NAMES)
    table.columns.setdefault("start", [""] * len(table))
    if any(table.columns.get("label", ())):
        return table
    return replace(table, columns={**_unknown_texts(records), **table.columns})


def of_track(track: Any, events: list[Record]) -> list[Record]:
    """The events with their track's name, if it is known. With no events, the name alone."""
    if track is None:
        return events
    return [{**event, "track": track} for event in events or [{}]]


def _unknown_texts(records: list[Record]) -> dict[str, list[str]]:
    """The first record's other fields of text, so that the user can be told of them."""
    keys = list(records[0])
    known = known_columns(keys, NAMES)
    others = [key for i, key in enumerate(keys) if i not in known]
    return {
        key.lower(): [str(record.get(key, "")) for record in records]
        for key in others
        if isinstance(records[0][key], str)
    }
