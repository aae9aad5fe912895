"""Every detection that any threshold would give, listed once.

At a threshold, a detection is a run of frames whose scores reach it. As the threshold falls, a run
appears at its own lowest score, and lasts until it grows, at the higher of its two neighbours'.
So n frames have at most n distinct runs over all thresholds: the nodes of their Cartesian tree.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from edmevents.evaluation.timeline import keys

GAP = -np.inf
"""The score of a frame that no threshold reaches."""


@dataclass(frozen=True)
class Runs:
    """Detections of one label. Each exists at the thresholds in (`until`, `since`]."""

    track: np.ndarray
    start: np.ndarray
    end: np.ndarray
    since: np.ndarray
    until: np.ndarray


@dataclass(frozen=True)
class Frames:
    """One label's scores over time, track after track, with a `GAP` before and after each track."""

    track: np.ndarray
    start: np.ndarray
    end: np.ndarray
    score: np.ndarray

    @classmethod
    def of_tables(cls, tracks: np.ndarray, tables: Sequence[np.ndarray]) -> list[Self]:
        """Each label's frames, from tables whose columns are start, end and the labels' scores."""
        sizes = [len(table) + 1 for table in tables]
        columns = np.full((tables[0].shape[1], sum(sizes) + 1), GAP)
        for table, stop in zip(tables, np.cumsum(sizes), strict=True):
            columns[:, stop - len(table) : stop] = table.T
        track = np.repeat([*tracks, tracks[-1]], [*sizes, 1])
        start, end, *scores = columns
        return [cls(track, start, end, score) for score in scores]

    @classmethod
    def of_events(
        cls, track: np.ndarray, start: np.ndarray, end: np.ndarray, confidence: np.ndarray
    ) -> Self:
        """The highest confidence at each time: events that overlap join, if both are detected.

        Each start and end is itself a frame of no length, which parts events that only touch.
        """
        edges, at = np.unique(np.append(keys(track, start), keys(track, end)), return_inverse=True)
        first, last = np.split(at, 2)
        edges = np.repeat(edges, 2)  # frame 2i is edge i, and frame 2i + 1 leads to the next
        tracks, times = edges.real.astype(int), edges.imag
        score = _highest(2 * first + 1, 2 * last, confidence, len(edges))
        return cls(tracks, times, np.roll(times, -1), score)

    def peaks(self, tracks: int) -> np.ndarray:
        """The highest score in each of this many tracks."""
        peaks = np.full(tracks, GAP)
        firsts = np.flatnonzero(np.diff(self.track, prepend=-1))
        peaks[self.track[firsts]] = np.maximum.reduceat(self.score, firsts)
        return peaks

    def runs(self, floor: float = GAP) -> Runs:
        """The detections at all thresholds above `floor`."""
        above = self.score > floor
        kept = np.flatnonzero(above | np.roll(above, 1))  # each stretch, and a gap after it
        score = np.where(above[kept], self.score[kept], GAP)
        lowest, first, stop = _nodes(score)
        return Runs(
            self.track[kept[first]],
            self.start[kept[first]],
            self.end[kept[stop - 1]],
            since=score[lowest],
            until=np.maximum(score[first - 1], score[stop]),
        )


def _nodes(score: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each distinct run's lowest frame, first frame, and the frame after its last.

    All frames reach out to both sides at once, in strides that halve. The scores end with a gap,
    which also stands before the first, as index −1.
    """
    minima = _window_minima(score)
    frame = np.flatnonzero(score > GAP)
    own, first, stop = score[frame], frame.copy(), frame + 1
    for stride, minimum in reversed(minima.items()):
        first -= stride * (minimum[first - stride] > own)
        stop += stride * (minimum[stop] >= own)
    leftmost = score[first - 1] < own  # of several equally low frames, one speaks for the run
    return frame[leftmost], first[leftmost], stop[leftmost]


def _window_minima(score: np.ndarray) -> dict[int, np.ndarray]:
    """For the widths 1, 2, 4, … that fit between gaps: the lowest score from each frame on."""
    minima, width, minimum = {}, 1, score
    while minimum.max(initial=GAP) > GAP:
        minima[width] = minimum
        minimum = np.minimum(minimum, np.roll(minimum, -width))
        width *= 2
    return minima


def _highest(first: np.ndarray, stop: np.ndarray, value: np.ndarray, size: int) -> np.ndarray:
    """For each of `size` frames, the highest value among the ranges that hold it.

    A range is two windows of the largest power of two that fits, and each window hands its value
    down to its halves. So the time does not grow with the depth to which ranges nest.
    """
    highest = np.full(size, GAP)
    power = np.log2(stop - first).astype(int)
    for level in range(power.max(initial=0), -1, -1):
        width, own = 1 << level, power == level
        highest = np.maximum(highest, np.roll(highest, width))
        np.maximum.at(highest, first[own], value[own])
        np.maximum.at(highest, stop[own] - width, value[own])
    return highest
