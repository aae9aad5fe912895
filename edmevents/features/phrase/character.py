"""What kind of track this is, and how large a change is for a track of its kind.

A returning kick is a drop in a track that hardly changes, and a verse in one that changes a lot.
"""

import numpy as np

from edmevents.features.phrase.candidates import BAND_FLOOR, LEVEL_FLOOR
from edmevents.features.phrase.sliding import RunningSums, contrast
from edmevents.features.phrase.steps import BAR, PHRASE, Columns, Steps

_LEVELS = ("sub", "bass", "mid", "high", "all", "noise", "kick_hit", "snare_hit")
_STILL = 0.3  # dB by which even a plain loop moves
_LARGE = 98  # the percentile of a track's changes that stands for its large ones


def character(steps: Steps, change: Columns, at: np.ndarray) -> Columns:
    """Changes in units of the track's usual ones, and traits of the whole track."""
    levels = {name: steps.curves[name].clip(LEVEL_FLOOR) for name in _LEVELS}
    relative, traits = {}, {}
    for name, level in (levels | {"kick": steps.kick["shape"]}).items():
        moves = contrast(level, PHRASE)
        usual = np.sqrt(np.mean(moves**2)) + _STILL
        relative[name], traits[f"{name}_moves"] = moves[at] / usual, np.log(usual)
    for name in ("entry", "exit", "overall", "timbre32", "sharp"):
        relative[name] = change[name][at] / max(np.percentile(change[name], _LARGE), 1e-3)
    timbre = steps.timbre.clip(BAND_FLOOR)
    sums = RunningSums(timbre)
    for span in (BAR, PHRASE):
        difference = sums.mean(at, 0, span) - sums.mean(at, -span, 0)
        relative[f"added{span}"] = difference.clip(min=0).mean(1)
        relative[f"taken{span}"] = difference.clip(max=0).mean(1)
    traits |= {
        "four_to_floor": steps.kick["floor"].mean(),
        "one_kick": np.median(steps.kick["shape"]),
        "variation": np.median(np.abs(timbre - np.roll(timbre, PHRASE, 0)).mean(1)),
        "chords": np.square(contrast(steps.chroma, BAR)).sum(1).mean(),
    }
    return {f"relative.{name}": values for name, values in relative.items()} | {
        f"kind.{name}": np.full(len(at), value) for name, value in traits.items()
    }
