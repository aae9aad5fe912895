"""The rules of well-known evaluations, by name, and the steps of the DCASE few-shot task."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from edmevents.errors import UsageError, some, unknown, warn
from edmevents.evaluation.criteria import (
    Collars,
    Criterion,
    EndWithin,
    IoU,
    Overlap,
    StartAndDuration,
    StartWithin,
)
from edmevents.evaluation.naming import keep_events
from edmevents.evaluation.scores import Score, Scores
from edmevents.events import is_sure

PROTOCOLS: dict[str, Criterion] = {
    "mirex": StartWithin(0.05),
    "sed_eval": Collars(0.2, 0.5),
    "stowell": StartAndDuration(0.025, 0.5),
    "few-shot": IoU(0.3, strict=True),
    "overlap": Overlap(),
}
DEFAULT_TOLERANCE = 3.0
SHOTS = 5


def protocol_name(name: str) -> str:
    """The protocol's own spelling: case, dashes and a leading "dcase" do not matter."""
    for known in PROTOCOLS:
        if re.sub("[-_]", "", known) == re.sub("^dcase|[-_ ]", "", name.lower()):
            return known
    raise unknown("protocol", name, list(PROTOCOLS))


def choose_criterion(
    *,
    tolerance: float | None = None,
    iou: float | None = None,
    protocol: str | None = None,
    ends: bool = False,
    collar: float | None = None,
    share: float | None = None,
) -> Criterion:
    """The criterion that these options ask for. `collar` and `share` adjust a protocol's."""
    if sum(option is not None for option in (tolerance, iou, protocol)) > 1:
        raise UsageError("give only one of tolerance, IoU and protocol")
    if ends and (iou is not None or protocol is not None):
        raise UsageError("ends are matched within a tolerance, not by IoU or a protocol")
    limits = {k: v for k, v in [("tolerance", collar), ("share", share)] if v is not None}
    rule = None if protocol is None else PROTOCOLS[protocol_name(protocol)]
    if not all(hasattr(rule, name) for name in limits):
        raise UsageError(
            "a collar adjusts the protocols mirex, sed_eval and stowell, and a share the last two"
        )
    if rule is not None:
        return adjusted(rule, **limits)
    if iou is not None:
        return IoU(iou)
    return (EndWithin if ends else StartWithin)(
        DEFAULT_TOLERANCE if tolerance is None else tolerance
    )


def adjusted(criterion: Criterion, **limits: float) -> Criterion:
    """`criterion` with other limits."""
    for name in limits:
        if not hasattr(criterion, name):
            raise UsageError(f"the criterion '{criterion}' has no {name}")
    return replace(criterion, **limits)  # type: ignore[type-var]


def without_shots(reference: pd.DataFrame) -> pd.DataFrame:
    """The references that end after their track's fifth sure one, the last of the examples."""
    sure = reference[is_sure(reference) & reference["start"].notna()].sort_values(["start", "end"])
    last = sure[sure.groupby("track").cumcount() == SHOTS - 1].set_index("track")["end"]
    if short := [track for track in sure["track"].unique() if track not in last]:
        warn(f"fewer than {SHOTS} POS events in {some(short, 'track')}; all count as examples")
        last = pd.concat([last, pd.Series(np.inf, short)])
    given = reference["track"].map(last.to_dict()).astype(float).fillna(-np.inf)
    return keep_events(reference, reference["end"] > given)


def subset_scores(scores: Scores, subsets: Mapping[str, str]) -> dict[str, Score]:
    """The pooled score of each subset of tracks. Those in none make up the subset "other"."""
    subset = scores.counts["track"].map(dict(subsets)).astype(object)
    named = subset.where(subset.notna(), "other" if subsets else "all")
    return dict(sorted(Scores(scores.counts.assign(track=named)).tracks.items()))
