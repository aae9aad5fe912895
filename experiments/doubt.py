"""Do the tracks that `view --least-sure-first` puts first hold the errors?

Each track of both corpora is detected by a model that never heard its artist. An error is a false
or a missed event, within 3 s. The rival orders show what each part of the measure adds.
"""

import numpy as np
import pandas as pd
from heldout import ROOT, held_out, report

from edmevents import evaluate
from edmevents.corpus import read_corpus
from edmevents.events import join_tracks
from edmevents.views.doubt import expected_errors

TRACKS = [t for name in ("edm", "club") for t in read_corpus(ROOT / "data_manifest" / name)]
FIRST = 0.2  # the share of the tracks that somebody has the time to correct
RESAMPLES = 1000

ORDERS = {
    "expected errors": expected_errors,
    "the same, without near misses": lambda shown, _: expected_errors(shown, None) or 0.0,
    "lowest mean confidence": lambda shown, _: 1 - shown["confidence"].mean(),
    "most events": lambda shown, _: len(shown),
}


def errors_first(doubts: np.ndarray, errors: np.ndarray) -> float:
    """The share of all errors that lies in the first tracks."""
    first = np.argsort(-doubts, kind="stable")[: round(FIRST * len(errors))]
    return errors[first].sum() / errors.sum()


def compare(shown: pd.DataFrame, near: pd.DataFrame) -> None:
    """Report each order's merit, with 95% intervals from resampling the artists."""
    names = [track.name for track in TRACKS]
    estimate = {name: shown[shown["track"] == name] for name in names}
    scores = evaluate(join_tracks({t.name: t.labels for t in TRACKS}), join_tracks(estimate)).tracks
    errors = np.array([scores[name].fp + scores[name].fn for name in names])
    artists = [*pd.Series(names).groupby([track.group for track in TRACKS]).indices.values()]
    draws = np.random.default_rng(0).integers(len(artists), size=(RESAMPLES, len(artists)))
    samples = [np.concatenate([artists[artist] for artist in draw]) for draw in draws]
    rows = []
    for order, measure in ORDERS.items():
        doubts = np.nan_to_num([measure(estimate[n], near[near["track"] == n]) for n in names])
        shares = [errors_first(doubts[sample], errors[sample]) for sample in samples]
        low, high = np.quantile(shares, [0.025, 0.975])
        rows.append(
            {"order": order, "errors_in_first_fifth": errors_first(doubts, errors)}
            | {"low": low, "high": high}
            | {"spearman": pd.Series(doubts).corr(pd.Series(errors), method="spearman")}
        )
    rows.append({"order": "true errors", "errors_in_first_fifth": errors_first(errors, errors)})
    report("doubt", rows)


if __name__ == "__main__":
    found = held_out("both", tracks=TRACKS)
    compare(found.events, pd.concat([found.every, found.events]).drop_duplicates(keep=False))
