"""Intervals and comparisons against SciPy's."""

from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from edmevents import evaluation as ev
from edmevents.errors import UsageError


def system(seed, recall, label="x", tracks=30):
    rng = np.random.default_rng(seed)
    tp, names = rng.binomial(6, recall, tracks), [f"t{n:02}" for n in range(tracks)]
    counts = {"track": names, "label": label, "tp": tp, "fp": rng.poisson(1, tracks), "fn": 6 - tp}
    return ev.Scores(pd.DataFrame(counts))


def f_measure(tp, errors, axis=-1):
    return 2 * tp.sum(axis) / (2 * tp.sum(axis) + errors.sum(axis))


def columns(scores):
    return scores.counts["tp"].to_numpy(), (scores.counts["fp"] + scores.counts["fn"]).to_numpy()


def scipy_interval(arrays, statistic):
    rng = np.random.default_rng(0)
    found = stats.bootstrap(arrays, statistic, paired=True, method="percentile", random_state=rng)
    return pytest.approx(tuple(found.confidence_interval), abs=0.005)


def test_the_interval_is_scipys_percentile_bootstrap():
    scores = system(0, 0.7)
    interval = ev.bootstrap(scores, resamples=10_000)
    assert interval.value == scores.overall.f_measure
    assert (interval.low, interval.high) == scipy_interval(columns(scores), f_measure)
    assert interval == ev.bootstrap(ev.Scores(scores.counts[::-1]), resamples=10_000)


def test_one_label_and_the_macro_average():
    x, y = system(0, 0.9, "x"), system(1, 0.3, "y")
    both = ev.Scores(pd.concat([x.counts, y.counts]))
    assert ev.bootstrap(both, label="y") == ev.bootstrap(y)
    assert ev.bootstrap(both, macro=True, metric="recall").value == both.macro.recall
    assert astuple(ev.bootstrap(both, macro=True, resamples=10_000))[1:] == scipy_interval(
        columns(x) + columns(y), lambda a, b, c, d, axis: (f_measure(a, b) + f_measure(c, d)) / 2
    )


def test_copies_of_a_track_in_one_group_add_no_certainty():
    counts = system(0, 0.7).counts
    copies = pd.concat([counts.assign(track=counts["track"] + letter) for letter in "abcd"])
    groups = {track: track[:-1] for track in copies["track"]}
    assert ev.bootstrap(ev.Scores(copies), groups=groups) == ev.bootstrap(ev.Scores(counts))


def test_the_comparison_is_paired():
    first, second = system(0, 0.75, tracks=12), system(1, 0.65, tracks=12)
    got = ev.compare(first, ev.Scores(second.counts[::-1]), resamples=20_000)
    assert got.difference == first.overall.f_measure - second.overall.f_measure
    assert (got.low, got.high) == scipy_interval(
        columns(first) + columns(second), lambda a, b, c, d, axis: f_measure(a, b) - f_measure(c, d)
    )
    tp, errors = np.hstack([columns(first), columns(second)])
    exact = stats.permutation_test(
        (np.arange(12), np.arange(12, 24)),
        lambda i, j, axis: f_measure(tp[i], errors[i]) - f_measure(tp[j], errors[j]),
        permutation_type="samples",
    )
    assert got.p_value == pytest.approx(exact.pvalue, abs=0.01)
    assert astuple(ev.compare(first, first))[2:] == (0, 0, 0, 1)


def test_one_track_has_no_interval():
    assert np.isnan(ev.bootstrap(system(0, 0.7, tracks=1)).low)


@pytest.mark.parametrize(
    "option",
    [
        {"label": "z"},
        {"metric": "f"},
        {"level": 95},
        {"resamples": 0},
        {"groups": {}},
        {"seed": -1},
    ],
)
def test_bad_options_are_refused(option):
    with pytest.raises(UsageError):
        ev.bootstrap(system(0, 0.7), **option)
