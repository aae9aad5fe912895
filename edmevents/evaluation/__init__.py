"""Events in, numbers out. Needs only NumPy, SciPy and pandas. The reference comes first."""

from edmevents.evaluation.criteria import (
    Collars,
    Criterion,
    EndWithin,
    IoU,
    Overlap,
    StartAndDuration,
    StartWithin,
)
from edmevents.evaluation.markers import distances, window_scores
from edmevents.evaluation.matching import match
from edmevents.evaluation.scores import Score, Scores, score
from edmevents.evaluation.uncertainty import Comparison, Interval, bootstrap, compare

__all__ = [
    "Collars",
    "Comparison",
    "Criterion",
    "EndWithin",
    "Interval",
    "IoU",
    "Overlap",
    "Score",
    "Scores",
    "StartAndDuration",
    "StartWithin",
    "bootstrap",
    "compare",
    "distances",
    "match",
    "score",
    "window_scores",
]
