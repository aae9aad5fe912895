"""One label's training events, as frame numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from edmevents.events import is_sure


@dataclass(frozen=True, eq=False)
class Marks:
    """The events of one label in one recording of `frames` frames.

    An event is active from frame `start` to the frame before `end`, and `end` may be `frames`.
    """

    start: np.ndarray
    end: np.ndarray
    sure: np.ndarray
    frames: int

    @classmethod
    def of(cls, events: pd.DataFrame, hop: float, frames: int, point_length: float) -> Self:
        """From an event table. Points get `point_length`, and events past the end are left out."""
        start, end = events["start"].to_numpy(float), events["end"].to_numpy(float)
        first = np.rint(np.minimum(start / hop, frames))
        last = np.where(end > start, np.rint(end / hop), first + round(point_length / hop))
        inside = first < frames
        last = np.clip(last[inside], first[inside] + 1, frames)
        return cls(first[inside].astype(int), last.astype(int), is_sure(events)[inside], frames)

    def edges(self, side: str) -> np.ndarray:
        """For each frame, whether a sure event has its "start" or its "end" there."""
        return np.isin(np.arange(self.frames), getattr(self, side)[self.sure])

    def active(self) -> np.ndarray:
        """For each frame, the number of sure events that have started and not ended."""
        return self._cover(self.start[self.sure], self.end[self.sure])

    def known_edges(self, side: str, reach: int) -> np.ndarray:
        """False for the frames within `reach` of an unsure edge, except for sure edges."""
        unsure = getattr(self, side)[~self.sure]
        return self.edges(side) | (self._cover(unsure - reach, unsure + reach + 1) == 0)

    def known_activity(self, reach: int) -> np.ndarray:
        """False within `reach` of an unsure event, except where a sure one starts."""
        unsure = self._cover(self.start[~self.sure] - reach, self.end[~self.sure] + reach + 1)
        return self.edges("start") | (unsure == 0)

    def _cover(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """For each frame, how many of these spans hold it."""
        frame = np.arange(self.frames)
        begun, ended = (np.sort(edge).searchsorted(frame, "right") for edge in (start, end))
        return begun - ended


def lengths(marks: Sequence[Marks]) -> np.ndarray:
    """The length in frames of every sure event."""
    return np.concatenate([(one.end - one.start)[one.sure] for one in marks])
