"""JAMS (Humphrey et al., ISMIR 2014), as plain JSON: the `jams` package is slow to import."""

import json
import math
from itertools import pairwise
from typing import Any

import pandas as pd

from edmevents.beatgrid import BeatGrid
from edmevents.errors import FormatError, warn
from edmevents.events import Detections, is_sure, only_events
from edmevents.files import StrPath
from edmevents.formats.names import UNLABELLED
from edmevents.formats.outgoing import DECIMALS
from edmevents.version import VERSION

_NAMESPACES = ("segment_open", "tag_open", "onset")
_TRACK = "edmevents_track"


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
    track = (document.get("sandbox") or {}).get(_TRACK)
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
    """One track: a `segment_open` annotation, and `beat` and `tempo` if it has a grid.

    Without a duration, the last end stands in. The outro's start is kept in the sandbox.
    """
    events = only_events(found.events).sort_values("start", kind="stable")
    facts = found.tracks.iloc[:1].dropna(axis="columns").to_dict("records")[0]
    grid = found.grids.get(facts["track"])
    last_beat = round(float(grid.times[-1]), DECIMALS) if grid else 0.0
    duration = max([last_beat, facts.get("duration", 0.0), *events["end"]])
    annotations = [_segments(events, duration), *(_beats(grid, duration) if grid else ())]
    sandbox = {} if found.events.attrs.get("track_from_file") else {_TRACK: facts["track"]}
    if "outro" in facts:
        sandbox["edmevents_outro"] = facts["outro"]
    metadata = {
        "title": facts.get("title") or facts["track"],
        **({"artist": facts["artist"]} if facts.get("artist") else {}),
        "duration": duration,
        "jams_version": "0.3.5",
    }
    document = {"file_metadata": metadata, "annotations": annotations, "sandbox": sandbox}
    return json.dumps(document, indent=1) + "\n"


def _segments(events: pd.DataFrame, duration: float) -> dict[str, Any]:
    data = [
        _observation(e["start"], round(e["end"] - e["start"], 9), e["label"], e["confidence"])
        for e in events.to_dict("records")
    ]
    unsure = [row for row, sure in enumerate(is_sure(events)) if not sure]
    return _annotation("segment_open", duration, data, {"unsure": unsure} if unsure else {})


def _beats(grid: BeatGrid, duration: float) -> list[dict[str, Any]]:
    times, numbers = grid.times.round(DECIMALS).tolist(), grid.numbers.tolist()
    beats = [_observation(time, 0.0, number) for time, number in zip(times, numbers, strict=True)]
    starts = [float(piece.start) for piece in grid.pieces]
    tempi = [  # the namespace demands a confidence
        _observation(start, round(end - start, DECIMALS), float(piece.tempo), 1.0)
        for piece, (start, end) in zip(grid.pieces, pairwise([*starts, duration]), strict=True)
    ]
    return [_annotation("beat", duration, beats, {}), _annotation("tempo", duration, tempi, {})]


def _observation(time: float, duration: float, value: Any, confidence: Any = None) -> Any:
    known = confidence if _is_number(confidence) else None
    return {"time": time, "duration": duration, "value": value, "confidence": known}


def _annotation(namespace: str, duration: float, data: list[Any], sandbox: Any) -> dict[str, Any]:
    return {
        "namespace": namespace,
        "annotation_metadata": {"annotation_tools": f"edmevents {VERSION}"},
        "time": 0,
        "duration": duration,
        "data": data,
        "sandbox": sandbox,
    }
