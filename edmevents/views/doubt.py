"""How unsure a model is of a track."""

import pandas as pd

from edmevents.events import concat_events


def expected_errors(events: pd.DataFrame | None, near_misses: pd.DataFrame | None) -> float | None:
    """How many events a person would have to delete or add, if confidences are probabilities.

    An event that is shown is wrong with the chance 1 - p, and a near miss is wanting with the
    chance p. A sum, not a mean: the track with the most to correct teaches the most. None if
    no model had a say.
    """
    shown = concat_events([] if events is None else [events])["confidence"].dropna().clip(0, 1)
    if near_misses is None:
        return float((1 - shown).sum()) if len(shown) else None
    return float((1 - shown).sum() + near_misses["confidence"].sum())
