"""JAMS (Humphrey et al., ISMIR 2014), as plain JSON: the `jams` package is slow to import."""

import json
import math
from typing import Any

from edmevents.errors import FormatError, warn
from edmevents.events import Detections, is_sure, only_events
from edmevents.files import StrPath
from edmevents.formats.names import UNLABELLED
from edmevents.version import VERSION

_NAMESPACES = ("segment_open", "tag_open", "onset")


def records(document: dict[str, Any], path: StrPath) -> tuple[str | None, list[dict[str, Any]]]:
    """The track's name, if we wrote the file, and the events of the first annotation with any.

    Several annotations are several people's or programs' views, so they are not pooled.
    """
    annotations = document["annotations"]
    usable = [a for a in annotations if a["namespace"] in _NAMESPACES] or [
        a for a in annotations if a["namespace"].startswith(("segment_", "tag_"))
    ]
    if annotations and not usable:
        raise FormatError(f"{path}: no annotation of {', '.join(_NAMESPACES)}")
    track = (document.get("sandbox") or {}).get("edmevents_track")
    usable = [annotation for annotation in usable if annotation["data"]]
    if not usable:
        return track, []
    chosen = usable[0]
    if len(usable) > 1:
        warn(f"{path}: {len(usable)} annotations; only the first, {chosen['namespace']}, is read")
    data = chosen["data"]
    if isinstance(data, dict):  # the dense form: a list for each field
        data = [dict(zip(data, row, strict=True)) for row in zip(*data.values(), strict=True)]
    unsure = set((chosen.get("sandbox") or {}).get("unsure", ()))
    return track, [
        {
            "label": UNLABELLED if seen.get("value") is None else seen["value"],
            "start": seen["time"],
            "duration": seen.get("duration"),
            "confidence": seen["confidence"] if _is_number(seen.get("confidence")) else None,
            **({"certainty": "unsure" if row in unsure else "sure"} if unsure else {}),
        }
        for row, seen in enumerate(data)
    ]


def _is_number(value: Any) -> bool:
    return type(value) is int or (type(value) is float and math.isfinite(value))


def to_jams(found: Detections) -> str:
    """One track as one `segment_open` annotation. Without a duration, the last end stands in."""
    events = only_events(found.events).sort_values("start", kind="stable")
    facts = found.tracks.iloc[0]
    duration = max([0.0, *events["end"], *[facts["duration"]] * math.isfinite(facts["duration"])])
    unsure = [row for row, sure in enumerate(is_sure(events)) if not sure]
    annotation = {
        "namespace": "segment_open",
        "annotation_metadata": {"annotation_tools": f"edmevents {VERSION}"},
        "time": 0,
        "duration": duration,
        "data": [
            {
                "time": event["start"],
                "duration": round(event["end"] - event["start"], 9),
                "value": event["label"],
                "confidence": event["confidence"] if _is_number(event["confidence"]) else None,
            }
            for event in events.to_dict("records")
        ],
        "sandbox": {"unsure": unsure} if unsure else {},
    }
    named = not found.events.attrs.get("track_from_file")
    document = {
        "file_metadata": {"title": facts["track"], "duration": duration, "jams_version": "0.3.5"},
        "annotations": [annotation],
        "sandbox": {"edmevents_track": facts["track"]} if named else {},
    }
    return json.dumps(document, indent=1) + "\n"
