"""Labels in JSON: our own, plain lists of events, EDM-98 and Raveform."""

from collections.abc import Iterator
from typing import Any

from edmevents.errors import FormatError
from edmevents.files import StrPath
from edmevents.formats.labels import jams, native
from edmevents.formats.labels.native import to_json as to_json
from edmevents.formats.labels.rows import NAMES, NotLabelsError
from edmevents.formats.names import edm_labels
from edmevents.formats.tables.layout import known_columns
from edmevents.formats.tables.table import Table
from edmevents.formats.tables.text import json_values

_FOREIGN = frozenset({"body", "comments", "extractor"})  # of comments and downloads, with times too

Record = dict[str, Any]


def parse(text: str, path: StrPath) -> Table:
    """The events in JSON or JSON Lines, of whichever kind its fields show it to be."""
    records: list[Record] = []
    for value in json_values(text, path):
        for item in value if isinstance(value, list) else [value]:
            try:
                records += _records(item, path)
            except (LookupError, TypeError, AttributeError, ValueError) as error:
                cause = f"no field {error}" if type(error) is KeyError else "a malformed field"
                raise FormatError(f"{path}, entry {len(records) + 1}: {cause}") from error
    table = Table.from_records(path, records, NAMES)
    table.columns.setdefault("start", [""] * len(table))
    if not records:
        return Table(path, {"start": []}, [])
    return table


def _records(item: Any, path: StrPath) -> Iterator[Record]:
    if type(item) in (int, float):
        yield {"start": item}
    elif isinstance(item, list) and len(item) in (2, 3):
        timed = len(item) == 3 or not isinstance(item[1], str)
        yield dict(zip(("start", "end", "label") if timed else ("start", "label"), item))  # noqa: B905
    elif not isinstance(item, dict):
        raise NotLabelsError(f"{path}: JSON, but not of events")
    elif item.get("format") == native.FORMAT:
        for track in native.tracks_of(item, path):
            yield from _of_track(track["track"], track["events"])
    elif "annotations" in item:
        yield from _of_track(*jams.records(item, path))
    elif "sections" in item:  # Raveform
        sections = [(s["name"], s["start"], s["end"]) for s in item["sections"]]
        yield from _of_track(item.get("key", item.get("id")), _from_sections(sections))
    elif "id" in item and isinstance(marks := item.get("labels"), list):  # EDM-98
        ends = [time for time, _ in marks[1:] + marks[-1:]]
        sections = [(name, time, end) for (time, name), end in zip(marks, ends, strict=True)]
        yield from _of_track(item["id"], _from_sections(sections))
    elif "events" in item:
        yield from _of_track(item.get("track"), item["events"])
    elif "start" in known_columns(list(item), NAMES).values() and _FOREIGN.isdisjoint(item):
        yield item
    else:
        raise NotLabelsError(f"{path}: JSON, but not of events in a form that edmevents reads")


def _of_track(track: Any, events: list[Record]) -> list[Record]:
    if track is None:
        return events
    return [{**event, "track": track} for event in events or [{}]]


def _from_sections(sections: list[tuple[str, Any, Any]]) -> list[Record]:
    """Events from a track's sections. Neighbours of one kind are joined; a drop is their start."""
    labels = edm_labels([name for name, _, _ in sections] + ["drop"])
    events: list[Record] = []
    for name, start, end in sections:
        label = labels[name]
        if events and events[-1]["label"] == label and _touch(events[-1]["end"], start):
            events[-1]["end"] = end
        elif label.casefold() != "end":
            events.append({"label": label, "start": start, "end": end})
    return [{**event, "end": None} if event["label"] == "drop" else event for event in events]


def _touch(end: Any, start: Any) -> bool:
    return end == start or abs(float(end) - float(start)) < 0.5
