"""Train any detector under any label strategy."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from edmevents.detectors.protocol import Detector, Training
from edmevents.errors import ModelError, UsageError
from edmevents.events import Track, concat_events, is_sure
from edmevents.learning.strategies import reveal

_NEAR = 7.5  # seconds from a comment to the event that confirms it: half the paper's window


def check_strategy(name: str, detector: Detector, strategy: str) -> None:
    """Refuse a strategy that this detector cannot follow."""
    if strategy == "ATC" and strategy not in detector.strategies:
        raise UsageError(f"ATC trains the detectors 'phrase' and 'svm', not '{name}'")


def fit_detector(
    detector: Detector, tracks: Sequence[Track], training: Training, share: float | None = None
) -> dict[str, Any]:
    """Fit `detector` on what the strategy reveals of `tracks`, and describe the training.

    A detector that does not carry out TC, CELTC or CELFTC itself gets the comments as labels.
    """
    seen = reveal(tracks, training.strategy, share, training.seed)
    labels = concat_events(track.labels for track in seen if track.labels is not None)
    comments = concat_events(track.comments for track in seen if track.comments is not None)
    if not is_sure(labels).any() and comments.empty:
        raise ModelError("the training tracks have no events to learn from")
    if training.strategy in detector.strategies:
        found = detector.fit(seen, training)
    else:
        found = _fit_on_comments(detector, seen, training)
    return {
        "strategy": training.strategy,
        "seed": training.seed,
        "tracks": [track.name for track in seen],
        "expert_tracks": sum(track.labels is not None for track in seen),
        "labels": _counts(labels),
        "comments": _counts(comments),
        "found": found,
    }


def _fit_on_comments(
    detector: Detector, tracks: Sequence[Track], training: Training
) -> Mapping[str, Any]:
    plain = replace(training, strategy="EL")
    experts = [track for track in tracks if track.labels is not None]
    weak = [replace(t, labels=t.comments, comments=None) for t in tracks if t.labels is None]
    if training.strategy == "CELFTC" and weak:
        detector.fit(experts, replace(plain, checkpoint=None))
        weak = [
            replace(t, labels=_confirmed(t.labels, detector.predict(t.audio, plain.cache).events))
            for t in weak
        ]
        weak = [track for track in weak if track.labels is not None and len(track.labels)]
    return detector.fit(experts + weak, plain)


def _confirmed(comments: pd.DataFrame, found: pd.DataFrame) -> pd.DataFrame:
    """The found events: sure where a comment agrees, and the rest neither true nor false.

    A track on which no comment agrees gives nothing.
    """
    near = np.abs(found["start"].to_numpy()[:, None] - comments["start"].to_numpy()) <= _NEAR
    agreed = (near & (found["label"].to_numpy()[:, None] == comments["label"].to_numpy())).any(1)
    return found.assign(certainty=np.where(agreed, "sure", "unsure")) if agreed.any() else found[:0]


def _counts(table: pd.DataFrame) -> dict[str, int]:
    return {str(label): int(n) for label, n in table["label"].value_counts().sort_index().items()}
