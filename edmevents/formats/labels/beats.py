"""Beat lists: a time in seconds, and the beat's number in its bar."""

from edmevents.errors import warn
from edmevents.events import Detections


def to_beats(found: Detections) -> str:
    """The grid of one track. With no grid the text is empty, and a warning says so."""
    name = found.tracks["track"].iloc[0]
    if (grid := found.grids.get(name)) is None:
        warn(f"{name}: no beat grid is known, so its list of beats is empty")
        return ""
    beats = zip(grid.times.tolist(), grid.numbers.tolist(), strict=True)
    return "".join(f"{time:.6f}\t{number}\n" for time, number in beats)
