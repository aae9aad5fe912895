"""Aligned timed comments with `phrase`: against the other strategies, against comments at random
times, and under other simulated listeners.

python -m experiments.atc
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from edmevents.corpus import read_manifest
from edmevents.corpus.listeners import simulate_comments
from edmevents.evaluation import Scores, StartWithin, compare, score
from edmevents.events import EDM_LABELS
from edmevents.views.colours import label_colours
from experiments.heldout import CORPUS, GROUPS, REFERENCE, RESULTS, TRACKS, held_out, report

SEEDS = 2  # draws of the expert tracks
LAGS, STRAYS = (2, 5, 10, 15, 20), (0.0, 0.3, 0.5, 0.7)
USUAL = {"lag": 5, "stray": 0.3}
DURATIONS = read_manifest(CORPUS).set_index("track")["duration"].astype(float)


def scores(*runs):
    """The counts of these runs, pooled."""
    counts = [score(REFERENCE, run.events, StartWithin(3.0)).counts for run in runs]
    return Scores(pd.concat(counts, ignore_index=True))


def paired(first, second, one, other):
    for label in (*EDM_LABELS, None):
        result = compare(one, other, label=label, groups=GROUPS)
        yield {"first": first, "second": second, "label": label or "all"} | {
            "f_first": result.first,
            "f_second": result.second,
            "ratio": result.first / result.second,
            "difference": result.difference,
            "low": result.low,
            "high": result.high,
        }


def with_comments(make):
    rng = np.random.default_rng(0)
    return [replace(track, comments=make(track, rng)) for track in TRACKS]


def at_random(track, rng):
    times = rng.uniform(0, DURATIONS[track.name], len(track.comments)).round()
    return track.comments.assign(start=times, end=times)


def claims():
    alone = held_out("ATC", "ATC")
    print(alone.found[["lag", "stray"]].mean().round(2).to_string())
    yield from paired("ATC", "EL", scores(alone), scores(held_out("everything")))
    # The trees cost most of the time, so from here on no model has them.
    alone = held_out("ATC, no trees", "ATC", trees=0)
    control = held_out("ATC at random", "ATC", tracks=with_comments(at_random), trees=0)
    yield from paired("ATC", "ATC, random times", scores(alone), scores(control))
    yield from paired("ATC", "TC", scores(alone), scores(held_out("TC", "TC", trees=0)))
    some = {
        name: scores(
            *(held_out(f"{name} 20 {seed}", name, 0.2, seed=seed, trees=0) for seed in range(SEEDS))
        )
        for name in ("ATC", "EL", "CELTC", "CELFTC")
    }
    for name in ("EL", "CELTC", "CELFTC"):
        yield from paired("ATC@20", f"{name}@20", some["ATC"], some[name])


def true_lag(lag):
    """The mean lag of the simulator's reactions, the early ones included."""
    events = REFERENCE.iloc[:1].assign(start=1e3, end=1e3)
    rng = np.random.default_rng(0)
    return (
        simulate_comments(events, 1e4, rng, lag=lag, stray=0, per_event=1e5)["start"].mean() - 1e3
    )


def listeners(lag, stray):
    def simulated(track, rng):
        return simulate_comments(track.labels, DURATIONS[track.name], rng, lag=lag, stray=stray)

    name = f"lag {lag}, stray {stray:.0%}"
    run = held_out(name, "ATC", tracks=with_comments(simulated), preset="quick")
    return (
        {"lag": lag, "stray": stray}
        | {label: scores(run).labels[label].f_measure for label in EDM_LABELS}
        | {"true_lag": true_lag(lag)}
        | {f"found_{name}": run.found[name].mean() for name in ("lag", "stray")}
    )


def plot(table):
    figure = Figure((10, 3.3), layout="constrained")
    by_lag, by_stray, recovered = figure.subplots(1, 3)
    lags, strays = (table[table[held] == USUAL[held]] for held in ("stray", "lag"))
    for label, colour in label_colours(EDM_LABELS).items():
        by_lag.plot(lags["lag"], lags[label], "o-", color=colour, label=label)
        by_stray.plot(100 * strays["stray"], strays[label], "o-", color=colour)
    by_lag.set(xlabel="late comments' mean lag (s), 30% stray", ylabel="F at 3 s", ylim=(0, 1))
    by_stray.set(xlabel="stray comments (%), lag 5 s", ylabel="F at 3 s", ylim=(0, 1))
    by_lag.legend(frameon=False, loc="lower left")
    recovered.axline((0, 0), slope=1, color="0.7")
    recovered.plot(lags["true_lag"], lags["found_lag"], "o-", color="0.2")
    recovered.set(xlabel="true lag, early comments too (s)", ylabel="recovered lag (s)")
    figure.suptitle(
        "ATC with no expert labels: real audio, model-labelled events, simulated comments"
    )
    figure.savefig(RESULTS / "atc-listeners.png", dpi=110)


if __name__ == "__main__":
    report("atc", list(claims()))
    cases = {(lag, USUAL["stray"]) for lag in LAGS} | {(USUAL["lag"], stray) for stray in STRAYS}
    plot(report("atc-listeners", [listeners(*case) for case in sorted(cases)]))
