"""Aligned timed comments with `phrase`: against labels, against comments at random times, and
under slower listeners. All comments are simulated.

python -m experiments.atc
"""

from dataclasses import replace

import numpy as np

from edmevents.cache import Cache
from edmevents.corpus import read_manifest
from edmevents.corpus.listeners import simulate_comments
from edmevents.detectors import make_detector
from edmevents.detectors.protocol import Training
from edmevents.detectors.training import fit_detector
from edmevents.evaluation import StartWithin, bootstrap, compare, score
from edmevents.events import EDM_LABELS
from experiments.heldout import CORPUS, GROUPS, REFERENCE, TRACKS, held_out, report

MODEL = {"preset": "quick", "steps": 1000}  # no trees and no copies, which take most of the time
LAGS = (5, 20)
DURATIONS = read_manifest(CORPUS).set_index("track")["duration"].astype(float)


def scores(name, strategy, tracks=TRACKS):
    run = held_out(f"comments, {name}", strategy, tracks=tracks, **MODEL)
    return score(REFERENCE, run.events, StartWithin(3.0))


def with_comments(make):
    rng = np.random.default_rng(0)
    return [replace(track, comments=make(track, rng)) for track in TRACKS]


def at_random(track, rng):
    times = rng.uniform(0, DURATIONS[track.name], len(track.comments)).round()
    return track.comments.assign(start=times, end=times)


def claims():
    """ATC, and each other training with ATC's lead over it."""
    runs = {
        "ATC": scores("ATC", "ATC"),
        "EL": scores("EL", "EL"),
        "ATC, random times": scores("random", "ATC", with_comments(at_random)),
    }
    for name, run in runs.items():
        for label in EDM_LABELS:
            own = bootstrap(run, label=label, groups=GROUPS)
            lead = compare(runs["ATC"], run, label=label, groups=GROUPS)
            yield (
                {"training": name, "label": label, "f": lead.second}
                | {"low": own.low, "high": own.high, "atc_ratio": lead.first / lead.second}
                | {"atc_lead": lead.difference, "lead_low": lead.low, "lead_high": lead.high}
            )


def true_lag(lag):
    """The mean lag of the simulator's reactions, the early ones included."""
    events = REFERENCE.iloc[:1].assign(start=1e3, end=1e3)
    rng = np.random.default_rng(0)
    return (
        simulate_comments(events, 1e4, rng, lag=lag, stray=0, per_event=1e5)["start"].mean() - 1e3
    )


def listeners(lag):
    """What one training on all tracks finds out about listeners with this lag."""

    def simulated(track, rng):
        return simulate_comments(track.labels, DURATIONS[track.name], rng, lag=lag)

    training = Training("ATC", cache=Cache.default())
    info = fit_detector(make_detector("phrase", "quick"), with_comments(simulated), training)
    return {"true_lag": true_lag(lag)} | {f"found_{n}": info["found"][n] for n in ("lag", "stray")}


if __name__ == "__main__":
    report("atc", list(claims()))
    report("atc-listeners", [listeners(lag) for lag in LAGS])
