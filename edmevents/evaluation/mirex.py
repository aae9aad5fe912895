"""The report of the MIREX onset detection task. Labels play no part in it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from edmevents.errors import UsageError
from edmevents.evaluation.criteria import StartWithin
from edmevents.evaluation.graph import bigraph
from edmevents.evaluation.matching import largest
from edmevents.evaluation.scores import RATES, rates
from edmevents.evaluation.timeline import Timelines, ratio, without_labels

_COUNTS = ["correct", "false", "missed", "doubled", "merged"]


@dataclass(frozen=True, eq=False)
class OnsetReport:
    """MIREX's figures: for all tracks, by class and by track.

    Each has `precision, recall, f_measure`, the counts `correct, false, missed, doubled, merged`,
    and `fp_rate, doubled_rate, merged_rate` in percent. A track's precision, recall and counts are
    means over its annotations, and its F follows from those. Over tracks, counts are summed and
    precision, recall and F are averaged.
    """

    overall: dict[str, float]
    classes: pd.DataFrame
    tracks: pd.DataFrame


def onset_report(
    reference: pd.DataFrame | Sequence[pd.DataFrame],
    estimate: pd.DataFrame,
    tolerance: float = 0.05,
    *,
    classes: Mapping[str, str] | None = None,
) -> OnsetReport:
    """Score onsets as MIREX does.

    A doubled onset is a false one near a reference that another estimate took. A merged onset is
    a missed one near an estimate that another reference took.

    Args:
        reference: An event table, or one for each annotator. Each judges the tracks it names.
        classes: Each track's class, such as its instrument.
    """
    annotations = [reference] if isinstance(reference, pd.DataFrame) else reference
    if not annotations:
        raise UsageError("the onset report needs at least one annotation")
    each = pd.concat(_judge(one, estimate, StartWithin(tolerance)) for one in annotations)
    tracks = each.groupby(level=0, sort=False).mean()
    precision, recall = tracks["precision"].to_numpy(), tracks["recall"].to_numpy()
    tracks["f_measure"] = ratio(2 * precision * recall, precision + recall)
    tracks = tracks[RATES + _COUNTS]
    overall = _summary(tracks, np.zeros(len(tracks), int)).reindex([0], fill_value=0.0)
    by_class = _summary(tracks, tracks.index.map(dict(classes or {})).to_numpy(object))
    return OnsetReport(
        overall.iloc[0].to_dict(), by_class.rename_axis("class"), _with_percentages(tracks)
    )


def _judge(reference: pd.DataFrame, estimate: pd.DataFrame, window: StartWithin) -> pd.DataFrame:
    """One annotation's counts, by track."""
    both = Timelines.of(without_labels(reference), without_labels(estimate))
    ours, theirs = both.reference, both.estimate
    graph = bigraph(ours, theirs, window)
    found = largest(graph, ours.sure) >= 0
    near = np.bincount(graph.row, minlength=len(ours)) > 0

    def per_track(cell: np.ndarray) -> np.ndarray:
        return np.bincount(both.track_of(cell), minlength=len(both.tracks))

    matched = per_track(ours.cell[found])
    counts = [
        per_track(ours.cell[found & ours.sure]),
        per_track(theirs.cell) - matched,
        per_track(ours.cell[~found & ours.sure]),
        per_track(theirs.cell[np.unique(graph.col)]) - matched,
        per_track(ours.cell[~found & ours.sure & near]),
    ]
    columns = rates(*counts[:3]) | dict(zip(_COUNTS, counts, strict=True))
    table = pd.DataFrame(columns, pd.Index(both.tracks, name="track"))
    if "track" not in reference or reference.empty:
        return table
    return table[table.index.isin(reference["track"].fillna("").astype(str))]


def _summary(tracks: pd.DataFrame, group: np.ndarray) -> pd.DataFrame:
    counted = tracks[_COUNTS].any(axis=1)
    means = tracks[RATES].where(counted, axis=0).groupby(group).mean().fillna(0.0)
    return _with_percentages(means.join(tracks[_COUNTS].groupby(group).sum()))


def _with_percentages(table: pd.DataFrame) -> pd.DataFrame:
    correct, false, missed, doubled, merged = table[_COUNTS].to_numpy(float).T
    return table.assign(
        fp_rate=100 * ratio(false, correct + false),
        doubled_rate=100 * ratio(doubled, false),
        merged_rate=100 * ratio(merged, missed),
    )
