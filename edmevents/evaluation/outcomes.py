"""What became of each event, and how far the hits are off."""

import numpy as np
import pandas as pd

from edmevents.evaluation.criteria import Criterion
from edmevents.evaluation.matching import partners
from edmevents.evaluation.timeline import Timelines, keys

_OF_A_REFERENCE = np.array([["unsure", "forgiven"], ["miss", "hit"]], object)  # [sure, matched]


def outcomes(reference: pd.DataFrame, estimate: pd.DataFrame, criterion: Criterion) -> pd.DataFrame:
    """A row for each pair and each event left over, by track and time.

    The matching is the largest one with the least total distance. Its counts are `score`'s.

    Returns:
        `track, label, outcome`, and for `reference_` and `estimate_` each `start`, `end` and
        `row`, the position in the table given (NaN and −1 for none). The outcome is "hit",
        "miss", "false alarm", "forgiven" (a pair with an unsure reference) or "unsure" (one
        that nothing matched).
    """
    both = Timelines.of(reference, estimate)
    ours, theirs = both.reference, both.estimate
    partner = partners(ours, theirs, criterion, closest=True)
    alarms = np.setdiff1d(np.arange(len(theirs)), partner)
    outcome = _OF_A_REFERENCE[ours.sure.astype(int), (partner >= 0).astype(int)]
    cell = np.append(ours.cell, theirs.cell[alarms])
    columns = {
        "track": both.tracks[both.track_of(cell)],
        "label": both.labels[both.label_of(cell)],
        "outcome": np.append(outcome, np.full(len(alarms), "false alarm", object)),
    }
    for side, events, index in [
        ("reference", ours, np.append(np.arange(len(ours)), np.full(len(alarms), -1))),
        ("estimate", theirs, np.append(partner, alarms)),
    ]:
        for name, none in ("start", np.nan), ("end", np.nan), ("row", -1):
            columns[f"{side}_{name}"] = np.append(getattr(events, name), none)[index]
    time = np.append(ours.start, theirs.start[alarms])
    order = np.argsort(keys(both.track_of(cell), time), kind="stable")
    return pd.DataFrame({name: column[order] for name, column in columns.items()})


def timing_errors(table: pd.DataFrame) -> pd.DataFrame:
    """How far the hits of an `outcomes` table are off, in seconds.

    Returns:
        By label: `hits`, and for `start_` and `end_` each the `bias` (the mean error, positive
        when late) and the `mean` and `median` of the absolute error.
    """
    hits = table[table["outcome"] == "hit"]
    label = hits["label"]
    columns = {"hits": hits.groupby(label).size()}
    for edge in "start", "end":
        error = hits[f"estimate_{edge}"] - hits[f"reference_{edge}"]
        columns[f"{edge}_bias"] = error.groupby(label).mean()
        columns[f"{edge}_mean"] = error.abs().groupby(label).mean()
        columns[f"{edge}_median"] = error.abs().groupby(label).median()
    return pd.DataFrame(columns)
