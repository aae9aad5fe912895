"""Measures on a fixed grid of time: active segments, and counts of starts in windows.

No grid is ever laid out, so the cost follows the number of events and not the duration.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from edmevents.evaluation.criteria import check_amount
from edmevents.evaluation.markers import window_table
from edmevents.evaluation.scores import Scores, tally
from edmevents.evaluation.timeline import SLACK, Timelines, keys, numbers, ratio, seconds_of

_SHORTEST = 1e-3  # seconds: up to `MAX_TIME`, such segments are still counted exactly in floats
_Runs = tuple[np.ndarray, np.ndarray, np.ndarray]  # group, first segment, segment after the last


@dataclass(frozen=True)
class SegmentScores:
    """Segment-based scores, as in Mesaros, Heittola and Virtanen (2016).

    In a segment, a miss and a false alarm of two labels make one substitution. The error rate is
    the sum of the three rates, each per active reference segment; NaN if there is none.
    """

    scores: Scores
    error_rate: float
    substitution_rate: float
    deletion_rate: float
    insertion_rate: float


@dataclass(frozen=True)
class CountError:
    """The RMS error of the number of events per window: over all labels, and for each."""

    overall: float
    labels: dict[str, float]


def segment_scores(
    reference: pd.DataFrame, estimate: pd.DataFrame, length: float = 1.0
) -> SegmentScores:
    """Compare which labels are active in each segment of `length` seconds.

    A point is active in the segment that holds it. A segment in which a label is active only
    through an unsure reference does not count for that label.
    """
    check_amount("the segment length", length, least=_SHORTEST)
    both = Timelines.of(reference, estimate)
    spans = []
    for events in both.reference[both.reference.sure], both.reference, both.estimate:
        first = _index(events.start, length)
        spans.append((events.cell, first, np.maximum(_how_many(events.end, length), first + 1)))
    (cell, first, stop), depth = _sweep(spans)
    true, possible, said = depth > 0
    kinds = true & said, said & ~possible, true & ~said
    scores = tally(both, [(cell[kind], (stop - first)[kind]) for kind in kinds])

    errors = [(both.track_of(cell[kind]), first[kind], stop[kind]) for kind in kinds[1:]]
    (_, first, stop), depth = _sweep(errors)
    swapped, total = int(depth.min(0) @ (stop - first)), scores.overall
    parts = [total.fn + total.fp - swapped, swapped, total.fn - swapped, total.fp - swapped]
    return SegmentScores(scores, *(float(ratio(p, total.tp + total.fn, np.nan)) for p in parts))


def count_error(
    reference: pd.DataFrame,
    estimate: pd.DataFrame,
    window: float = 10.0,
    *,
    durations: Mapping[str, float] | None = None,
) -> CountError:
    """Stowell and Clayton's RMS error of the number of events that start in each window.

    Unsure references may be counted or not. An estimate counts as its `weight`, if the table
    has that column, so that expected counts can be scored.

    Args:
        durations: Seconds by track. Without one, a track ends with its last event. A last,
            shorter window counts like the others.
    """
    both = Timelines.of(reference, estimate)
    weight = numbers(estimate.get("weight", np.ones(len(estimate))), "the estimate's weights")
    cell, least, most, said = _starts_per_window(both, window, weight[both.estimate.row])
    squares = both.per_label(cell, (said - np.clip(said, least, most)) ** 2)
    means = squares / max(_windows(both, window, durations), 1)
    overall = float(np.sqrt(ratio(means.sum(), len(means))))
    return CountError(overall, dict(zip(both.labels, np.sqrt(means).tolist(), strict=True)))


def fixed_window_scores(
    reference: pd.DataFrame,
    estimate: pd.DataFrame,
    window: float = 15.0,
    *,
    durations: Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """`window_scores` on back-to-back windows, each predicted when an estimate starts in it."""
    both = Timelines.of(reference, estimate)
    cell, sure, possible, said = _starts_per_window(both, window, np.ones(len(both.estimate)))
    kinds = (sure > 0) & (said > 0), possible == 0, (sure > 0) & (said == 0)
    tp, fp, fn = (both.per_label(cell[kind]) for kind in kinds)
    tn = _windows(both, window, durations) - both.per_label(cell)
    return window_table(both.labels, tp, fp, fn, tn)


def _index(time: np.ndarray, length: float) -> np.ndarray:
    return np.floor((time + SLACK) / length)


def _how_many(time: np.ndarray, length: float) -> np.ndarray:
    return np.ceil((time - SLACK) / length)


def _sweep(layers: list[_Runs]) -> tuple[_Runs, np.ndarray]:
    """The stretches between all the runs' edges, and how many runs of each layer cover each."""
    edges = [keys(group, edge) for group, *both in layers for edge in both]
    cuts, at = np.unique(np.concatenate(edges), return_inverse=True)
    parts = np.split(at, np.cumsum([len(edge) for edge in edges])[:-1])
    passed = np.array([np.bincount(part, minlength=len(cuts)).cumsum() for part in parts])
    depth = passed[0::2] - passed[1::2]  # 0 between groups, since every run ends in its own
    return (cuts.real[:-1].astype(int), cuts.imag[:-1], cuts.imag[1:]), depth[:, :-1]


def _starts_per_window(both: Timelines, window: float, weight: np.ndarray) -> list[np.ndarray]:
    """For each window and cell with a start: the cell, sure and all references, and estimates."""
    check_amount("the window", window, least=_SHORTEST)
    sides = both.reference, both.estimate
    places = np.concatenate([keys(side.cell, _index(side.start, window)) for side in sides])
    used, at = np.unique(places, return_inverse=True)
    ours, theirs = np.split(at, [len(both.reference)])
    sums = (ours, both.reference.sure), (ours, None), (theirs, weight)
    return [used.real.astype(int), *(np.bincount(i, w, len(used)) for i, w in sums)]


def _windows(both: Timelines, window: float, durations: Mapping[str, float] | None) -> int:
    """How many windows all tracks have together. No event starts outside them."""
    seconds = seconds_of(both.tracks, durations if durations is not None else {})
    count = _how_many(np.nan_to_num(seconds), window)
    for side in both.reference, both.estimate:
        track = both.track_of(side.cell)
        to_end = np.where(np.isnan(seconds[track]), _how_many(side.end, window), 0)
        np.maximum.at(count, track, np.maximum(to_end, _index(side.start, window) + 1))
    return int(count.sum())
