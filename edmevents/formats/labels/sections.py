"""From the sections into which a data set parts a track, to events."""

from typing import Any

from edmevents.formats.labels.records import Record
from edmevents.formats.names import edm_labels

_GAP = 0.5  # seconds; less than a bar, so no section fits between two that are this close


def section_events(sections: list[tuple[str, Any, Any]]) -> list[Record]:
    """Neighbours of one kind are joined, and a drop is the point at which its section starts."""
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
    return end == start or abs(float(end) - float(start)) < _GAP
