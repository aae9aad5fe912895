"""The way from a candidate up to the next entry. If it rises all along, it is a build.

Fixed spans suit a festival's eight bars, but a club build may take any number.
"""

import numpy as np

from edmevents.features.phrase.candidates import LEVEL_FLOOR
from edmevents.features.phrase.sliding import RunningSums
from edmevents.features.phrase.steps import BAR, BEAT, PHRASE, Columns, Steps

_AHEAD = np.arange(3 * BAR // 2, 18 * BAR)  # steps at which the entry may lie
_NEARER = 1 / 600  # how much weaker an entry may be for each step that it is nearer
_RISING = (
    *("all", "sub", "mid", "high", "noise", "centroid"),
    *("snare_flux", "roll_8", "roll_16", "roll_32", "glide"),
)


def approach(steps: Steps, entry: np.ndarray, at: np.ndarray) -> Columns:
    """How far and how strong the next `entry` is, and how the curves move in thirds up to it."""
    ahead = np.minimum(at[:, None] + _AHEAD, len(entry) - 1)
    goal = ahead[np.arange(len(at)), (entry[ahead] - _AHEAD * _NEARER).argmax(1)]
    length = np.maximum(goal - at, 1)
    off_phrase = np.abs((length + PHRASE // 2) % PHRASE - PHRASE // 2)
    columns = {"entry": entry[goal], "bars": np.log2(length / BAR), "whole": off_phrase <= BEAT}

    sums = RunningSums(np.column_stack([steps.curves[name].clip(LEVEL_FLOOR) for name in _RISING]))
    way = np.maximum(length - BAR // 2, 3)  # without the hush at its end
    first, second, third = (sums.mean(at, way * i // 3, way * (i + 1) // 3) for i in range(3))
    already = sums.mean(at, -2 * BAR, 0) - sums.mean(at, -PHRASE, -2 * BAR)
    for part, moves in (("already", already), ("early", second - first), ("late", third - second)):
        columns |= {f"{part}_{name}": move for name, move in zip(_RISING, moves.T, strict=True)}
    return {f"approach.{name}": values for name, values in columns.items()}
