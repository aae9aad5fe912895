"""What a track's labels say about each of its candidates."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from edmevents.events import is_sure

_ON = 0.5  # seconds within which a candidate plainly is the labelled moment
_NEAR = 1.5  # seconds within which it may be
_CERTAIN = 30.0  # log odds


def targets_of(events: pd.DataFrame, labels: Sequence[str], times: np.ndarray) -> np.ndarray:
    """Candidates × 2 × kinds: whether each kind starts there, and whether it goes on from there.

    The kinds are `labels` and "no event". A point lasts until the next event, and an event that
    starts inside another ends that one. NaN stands for unknown, as under an unsure label.
    """
    rest = len(labels)
    targets = np.zeros((len(times), 2, rest + 1))
    starts, inside = targets[:, 0], targets[:, 1]
    inside[:, rest] = 1
    events = events[events["label"].isin(labels)].sort_values("start", kind="stable")
    onsets, sure = events["start"].to_numpy(), is_sure(events)

    def mark(kind: int, time: float, certain: bool) -> None:
        distance = np.abs(times - time)
        if not certain or distance.min() > _ON:
            starts[(distance < _NEAR) & (starts[:, kind] != 1), kind] = np.nan
        if certain and distance.min() < _NEAR:
            starts[distance.argmin(), kind] = 1

    def fill(kind: int, time: float, certain: bool) -> None:
        inside[times > time - _ON] = np.arange(rest + 1) == kind if certain else np.nan

    for label, start, end, certain in zip(
        events["label"], onsets, events["end"], sure, strict=True
    ):
        mark(labels.index(label), start, certain)
        fill(labels.index(label), start, certain)
        if end > start:
            fill(rest, end, certain)
            following = (onsets > start) & (onsets < end + _NEAR)
            if not (following & sure).any():
                mark(rest, end, certain and not following.any())
    return targets


def as_evidence(targets: np.ndarray) -> np.ndarray:
    """The targets as the grammar takes them: picks that are certain, barred or left open."""
    return np.nan_to_num((2 * targets[:, 0] - 1) * _CERTAIN)
