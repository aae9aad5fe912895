"""The rules of well-known evaluations, by name, and the events that each of them scores."""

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
from edmevents.events import is_sure, only_events

PROTOCOLS: dict[str, Criterion] = {
    "mirex": StartWithin(0.05),
    "sed_eval": Collars(0.2, 0.5),
    "stowell": StartAndDuration(0.025, 0.5),
    "few-shot": IoU(0.3, strict=True),
    "overlap": Overlap(),
    "boundaries": StartWithin(0.5),
    "inner-boundaries": StartWithin(0.5),
}
WITHOUT_LABELS = ("mirex", "few-shot", "boundaries", "inner-boundaries")
DEFAULT_TOLERANCE = 3.0
SHOTS = 5
_BOUNDARY_DECIMALS = 5  # as in mir_eval: an end and a start that agree so far are one boundary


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
        raise UsageError("give only one of tolerance, IoU and protocol; a collar adjusts the last")
    if ends and (iou is not None or protocol is not None):
        raise UsageError("ends are matched within a tolerance, not by IoU or a protocol")
    limits = {k: v for k, v in [("tolerance", collar), ("share", share)] if v is not None}
    rule = None if protocol is None else PROTOCOLS[protocol_name(protocol)]
    if not all(hasattr(rule, name) for name in limits):
        raise UsageError(
            "a collar adjusts the protocols mirex, boundaries, sed_eval and stowell, and a share "
            "the last two"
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


def events_to_score(
    protocol: str | None, reference: pd.DataFrame, estimate: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """What a protocol matches, of two tables whose names agree."""
    if protocol == "few-shot":
        return _without_shots(reference, only_events(estimate)["track"]), estimate
    if protocol in ("boundaries", "inner-boundaries"):
        inner = protocol == "inner-boundaries"
        return _boundaries(reference, inner=inner), _boundaries(estimate, inner=inner)
    return reference, estimate


def _boundaries(sections: pd.DataFrame, *, inner: bool) -> pd.DataFrame:
    """Each distinct start and end as a point; if `inner`, without a track's first and last.

    A boundary is as sure and as confident as the better of the sections that meet there.
    """
    edges = pd.concat([sections, sections.assign(start=sections["end"])], ignore_index=True)
    time = edges["start"].round(_BOUNDARY_DECIMALS)
    edges = edges.assign(start=time, end=time).sort_values("confidence", ascending=False)
    edges = edges.iloc[np.argsort(~is_sure(edges), kind="stable")]
    edges = edges.drop_duplicates(["track", "start"]).sort_index()
    if not inner:
        return edges
    time, by_track = edges["start"], edges.groupby("track")["start"]
    return keep_events(
        edges, (by_track.transform("min") < time) & (time < by_track.transform("max"))
    )


def _without_shots(reference: pd.DataFrame, predicted: pd.Series) -> pd.DataFrame:
    """The references that end after their track's fifth sure one, the last of the examples.

    A track with no prediction keeps its examples, which the challenge's code counts as misses.
    """
    sure = only_events(reference[is_sure(reference) & reference["track"].isin(predicted)])
    sure = sure.sort_values(["start", "end"])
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
