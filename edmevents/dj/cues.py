"""From a track's events to named, coloured cue points, for DJ software and CUE sheets."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from edmevents.errors import warn

BEATS_PER_BAR = 4
_COLOURS = {"drop": (230, 40, 40), "build": (255, 140, 0), "break": (0, 200, 170)}
_LEAD_IN_COLOUR = (180, 50, 255)
_OTHER_COLOUR = (48, 90, 255)
_RANKS = {"drop": 0, "build": 2, "break": 3}  # a lead-in is 1, and any other label 4


@dataclass(frozen=True)
class Cue:
    """A cue point. Where not all fit, those with the lowest `rank` are kept."""

    name: str
    start: float
    colour: tuple[int, int, int]
    rank: tuple[int, float]


def plan_cues(events: pd.DataFrame, facts: dict[str, Any], bars_before: int = 0) -> list[Cue]:
    """A cue at the start of each event, and one `bars_before` each drop, in order of time."""
    tempo = facts.get("tempo", math.nan)
    cues = []
    count: Counter[str] = Counter()
    for event in events.sort_values("start", kind="stable").to_dict("records"):
        label, start = event["label"], event["start"]
        count[label] += 1
        name = f"{label[:1].upper()}{label[1:]} {count[label]}"
        doubt = 0.0 if math.isnan(event["confidence"]) else -event["confidence"]
        colour = _COLOURS.get(label, _OTHER_COLOUR)
        cues.append(Cue(name, start, colour, (_RANKS.get(label, 4), doubt)))
        if label != "drop" or not bars_before:
            continue
        if not tempo > 0:
            warn(f"{facts['track']}: the tempo is not known, so there is no cue before its drops")
        elif (early := start - bars_before * BEATS_PER_BAR * 60 / tempo) > -0.05:
            bars = f"{bars_before} bar{'s' * (bars_before > 1)}"
            cues.append(Cue(f"{bars} to {name}", max(early, 0.0), _LEAD_IN_COLOUR, (1, doubt)))
    return sorted(cues, key=lambda cue: cue.start)


def most_useful(cues: Sequence[Cue], room: int) -> list[Cue]:
    """The `room` cues that matter most, in order of time: drops first, the confident ones first."""
    return sorted(sorted(cues, key=lambda cue: cue.rank)[:room], key=lambda cue: cue.start)
