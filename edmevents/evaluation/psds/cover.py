"""The time that one label's reference events cover, and how much of a detection lies in it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from edmevents.errors import LimitError
from edmevents.evaluation.graph import MAX_PAIRS
from edmevents.evaluation.timeline import SLACK

_DECIMALS = 6  # intersections are compared to the microsecond, as sed_scores_eval does


@dataclass(frozen=True)
class Cover:
    """Intervals that do not overlap, in order, on a line on which the tracks lie end to end."""

    start: np.ndarray
    end: np.ndarray

    @classmethod
    def of(cls, start: np.ndarray, end: np.ndarray) -> Self:
        """From any intervals. Those that overlap become one, and those that touch stay apart."""
        start, end = np.sort(start), np.sort(end)
        apart = start[1:] >= end[:-1] - SLACK
        return cls(np.append(start[:1], start[1:][apart]), np.append(end[:-1][apart], end[-1:]))

    def __len__(self) -> int:
        return len(self.start)

    @property
    def lengths(self) -> np.ndarray:
        """Each interval's seconds."""
        return self.end - self.start

    def holds(self, start: np.ndarray, end: np.ndarray, share: float) -> np.ndarray:
        """For each span, whether at least this share of it is covered."""
        after = self.lengths.cumsum()
        edges = np.column_stack([self.start, self.end]).ravel()
        so_far = np.column_stack([after - self.lengths, after]).ravel()
        covered = np.interp(end, edges, so_far) - np.interp(start, edges, so_far)
        return reaches(covered, share * (end - start))

    def intersections(
        self, start: np.ndarray, end: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each pair that meets: the interval's index, the span's, and the seconds in common."""
        first, stop = self.end.searchsorted(start, "right"), self.start.searchsorted(end, "left")
        count = np.maximum(stop - first, 0)
        if count.sum() > MAX_PAIRS:
            raise LimitError(
                f"over all thresholds, detections meet references {count.sum():,} times, and the "
                f"limit is {MAX_PAIRS:,}; round the scores, or cut the recordings shorter"
            )
        span = np.repeat(np.arange(len(start)), count)
        own = np.arange(len(span)) + (stop - count.cumsum())[span]
        shared = np.minimum(self.end[own], end[span]) - np.maximum(self.start[own], start[span])
        return own, span, shared


def reaches(seconds: np.ndarray, needed: np.ndarray) -> np.ndarray:
    """Whether an intersection is as long as needed. An empty one never is."""
    seconds = seconds.round(_DECIMALS)
    return (seconds >= needed.round(_DECIMALS)) & (seconds > 0)
