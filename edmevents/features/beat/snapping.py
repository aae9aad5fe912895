"""Put the start of an event on the grid."""

import numpy as np

from edmevents.beatgrid import BeatGrid
from edmevents.features.bands import FPS, Bands, snap

_ON_BEAT = 0.06  # seconds within which a time simply means its beat
_BETWEEN = 0.3  # beats from the nearest one, beyond which the other neighbour may be meant
_CLEARLY = 1.25  # how many times as much must enter at a transient as at the beats beside it
_ENTRY = 0.25  # and what share of the sound after it must be new


def on_beats(grid: BeatGrid | None, bands: Bands, times: np.ndarray) -> np.ndarray:
    """Each time, moved to its beat, unless its transient clearly lies elsewhere.

    `times` are seconds into `bands`. Without a grid, each moves to the transient beside it.
    """
    times = np.asarray(times, float)
    pairs = zip(times, transients := snap(bands, times), strict=True)
    return np.array([_placed(grid, bands, *pair) for pair in pairs]) if grid else transients


def _placed(grid: BeatGrid, bands: Bands, time: float, transient: float) -> float:
    nearest = int(grid.nearest(time))
    if min(abs(time - grid.times[nearest]), abs(transient - grid.times[nearest])) < _ON_BEAT:
        return grid.times[nearest]
    position = grid.position(time)
    beat = float(grid.seconds(position + 1) - time)
    beside = np.unique(grid.nearest(grid.seconds(position + np.array([-0.5, 0.5]))))
    entering = {i: _entry(bands, grid.times[i], beat)[0] for i in beside}
    new, whole = _entry(bands, transient, beat)
    if new > max(_CLEARLY * max(entering.values()), _ENTRY * whole):
        return transient
    if abs(position - nearest) < _BETWEEN:
        return grid.times[nearest]
    return grid.times[max(beside, key=lambda i: (grid.numbers[i] == 1, entering[i]))]


def _entry(bands: Bands, time: float, beat: float) -> tuple[float, float]:
    """The amplitude that is new in the beat from `time` on, and all of it.

    Whole beats are compared, so what is played on every off-beat does not count.
    """
    at, frames = round(time * FPS), round(beat * FPS)
    before = np.sqrt(bands.power[max(at - frames, 0) : at]).sum(0)
    after = np.sqrt(bands.power[at : at + frames]).sum(0)
    return np.maximum(after - before, 0).sum(), after.sum()
