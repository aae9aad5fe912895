"""Simulated listeners, who comment late, sometimes early, often not at all, and often astray."""

import numpy as np
import pandas as pd

from edmevents.errors import UsageError
from edmevents.events import EDM_LABELS, event_table, only_events

LAG = 4.0
STRAY = 0.3
_PER_EVENT = 1.06  # Yadati et al. (2018) count 2,070 comments for 1,950 events
_EARLY = 0.15  # the share of reactions that come first: "here comes the drop"
_LEAD = 10.0  # and by at most how many seconds


def simulate_comments(
    labels: pd.DataFrame,
    duration: float,
    rng: np.random.Generator,
    *,
    lag: float = LAG,
    stray: float = STRAY,
    per_event: float = _PER_EVENT,
) -> pd.DataFrame:
    """Timed comments on the events of one track: points at whole seconds, in order.

    Each event draws a Poisson number of reactions, so many draw none. A reaction that would
    fall outside the track is lost.

    Args:
        labels: The track's event table.
        duration: Its length in seconds.
        rng: The source of chance.
        lag: The mean seconds from an event's start to a comment that follows it.
        stray: The expected share of comments that lie anywhere in the track, from 0 to 1.
        per_event: The expected number of comments for each event, the stray ones included.
    """
    check_listeners(lag, stray)
    events = only_events(labels)
    names = events["label"].to_numpy()
    about = np.repeat(np.arange(len(events)), rng.poisson(per_event * (1 - stray), len(events)))
    delay = np.where(
        rng.random(len(about)) < _EARLY,
        -rng.uniform(0, _LEAD, len(about)),
        rng.gamma(2, lag / 2, len(about)),
    )
    strays = rng.poisson(per_event * stray * max(len(events), 1))
    label = np.r_[names[about], rng.choice(names if len(names) else EDM_LABELS, strays)]
    time = np.r_[events["start"].to_numpy()[about] + delay, rng.uniform(0, duration, strays)]
    time = np.floor(time + 0.5)
    kept = [i for i in np.argsort(time, kind="stable") if 0 <= time[i] <= duration]
    track = labels["track"].iloc[0] if len(labels) else ""
    return event_table(label[kept], time[kept], track=track)


def check_listeners(lag: float, stray: float) -> None:
    """Refuse settings that describe no listeners."""
    if not 0 <= lag < np.inf:
        raise UsageError(f"the lag is 0 seconds or more, not {lag:g}")
    if not 0 <= stray <= 1:
        raise UsageError(f"the stray share lies between 0 and 1, not {stray:g}")
