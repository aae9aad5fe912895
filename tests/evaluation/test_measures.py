"""Each measure on a case small enough to work out, or against a slow second version."""

import subprocess
import sys
from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import average_precision_score

from edmevents import evaluation as ev
from edmevents.errors import UsageError
from edmevents.events import event_table, join_tracks

NEAR = ev.StartWithin(1)


def counts(score):
    return score.tp, score.fp, score.fn


def random_events(rng, n, *, unsure=0.0):
    start = rng.integers(0, 300, n) / 10
    return event_table(
        rng.choice(["a", "b"], n),
        start,
        start + rng.integers(0, 30, n) / 10,
        rng.integers(0, 12, n) / 12,
        track=rng.choice(["x", "y"], n),
        certainty=np.where(rng.random(n) < unsure, "unsure", "sure"),
    )


def test_importing_the_evaluator_loads_no_audio_library_and_no_scikit_learn():
    code = "import sys, edmevents, edmevents.evaluation; edmevents.evaluate; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "edmevents.evaluation" in loaded
    assert not {"sklearn", "librosa", "soundfile", "av", "soxr", "matplotlib"} & set(loaded)


def test_scores_by_label_and_track():
    reference = join_tracks(
        {
            "one": event_table(["drop", "drop", "build"], [10, 50, 5]),
            "quiet": event_table(),
            "noisy": event_table(),
        }
    )
    estimate = join_tracks(
        {"noisy": event_table("drop", [50]), "one": event_table("drop", [10.5, 5])}
    )
    scores = ev.score(reference, estimate, NEAR)
    assert astuple(scores.overall) == pytest.approx((1 / 3, 1 / 3, 1 / 3, 1, 2, 2))
    assert {k: counts(s) for k, s in scores.labels.items()} == {
        "build": (0, 0, 1),
        "drop": (1, 2, 1),
    }
    assert [(k, counts(s)) for k, s in scores.tracks.items()] == [
        ("one", (1, 1, 2)),
        ("quiet", (0, 0, 0)),
        ("noisy", (0, 1, 0)),
    ]
    assert scores.macro.f_measure == pytest.approx((0 + 0.4) / 2)
    assert scores.track_macro.precision == pytest.approx((0.5 + 0) / 2)
    assert counts(ev.Scores(pd.concat([scores.counts] * 2)).labels["drop"]) == (2, 4, 2)


def test_all_cells_at_once_equal_each_cell_alone():
    rng = np.random.default_rng(0)
    reference, estimate = random_events(rng, 80), random_events(rng, 90)
    for row in ev.score(reference, estimate, ev.IoU(0.3)).counts.itertuples():
        sides = (
            t.loc[(t["track"] == row.track) & (t["label"] == row.label), ["start", "end"]]
            for t in (reference, estimate)
        )
        assert row.tp == len(ev.match(*sides, ev.IoU(0.3))) > 0


def test_a_label_without_a_time_is_an_error():
    with pytest.raises(UsageError, match="row 1 of the reference"):
        ev.score(event_table("drop", [1, np.nan]), event_table(), NEAR)


@pytest.mark.parametrize("sizes", [(0, 0), (0, 5), (5, 0)])
def test_every_measure_is_defined_on_empty_tables(sizes):
    reference, estimate = (random_events(np.random.default_rng(0), n) for n in sizes)
    scores = ev.score(reference, estimate, NEAR)
    assert astuple(scores.overall) == (0, 0, 0, 0, sizes[1], sizes[0])
    assert scores.macro.f_measure == ev.bootstrap(scores).value == 0
    assert ev.compare(scores, scores).p_value == 1
    assert ev.pr_curve(reference, estimate, NEAR).area == 0
    assert ev.segment_scores(reference, estimate).scores.overall.f_measure == 0
    assert (ev.count_error(reference, estimate).overall > 0) == any(sizes)
    assert not ev.fixed_window_scores(reference, estimate)["fs_pos"].any()
    assert ev.distances(reference, estimate)["lone_references"].sum() == sizes[0]
    assert ev.onset_report(reference, estimate).overall["false"] == sizes[1]
    assert ev.timing_errors(ev.outcomes(reference, estimate, NEAR)).empty


@pytest.mark.parametrize("criterion", [NEAR, ev.Overlap(), ev.IoU(0.2)], ids=str)
@pytest.mark.parametrize("seed", range(3))
def test_the_curve_equals_scoring_at_each_threshold(criterion, seed):
    rng = np.random.default_rng(seed)
    reference, estimate = random_events(rng, 90, unsure=0.3), random_events(rng, 120)
    curve = ev.pr_curve(reference, estimate, criterion)
    assert list(curve.points["threshold"]) == sorted(set(estimate["confidence"]), reverse=True)
    for label, one in [(None, curve), *curve.labels.items()]:
        for threshold, *point in one.points.itertuples(index=False):
            scores = ev.score(reference, estimate[estimate["confidence"] >= threshold], criterion)
            assert tuple(point) == astuple(scores.labels[label] if label else scores.overall)


def test_the_area_is_average_precision():
    rng = np.random.default_rng(0)
    times, true, confidence = np.arange(200) * 10, rng.random(200) < 0.4, rng.random(200).round(1)
    estimate = event_table("x", times, confidence=confidence)
    curve = ev.pr_curve(event_table("x", times[true]), estimate, NEAR)
    assert curve.area == pytest.approx(average_precision_score(true, confidence))


def test_a_curve_needs_confidences():
    with pytest.raises(UsageError, match="1 of the 1 estimates"):
        ev.pr_curve(event_table(), event_table("x", [1]), NEAR)


def test_window_scores():
    # windows    |0   |15  |30  |45  |60  |75
    # reference    x   x    ?              x  (the last lies in no window)
    # predicted   yes  no   yes  yes  no
    certainty = ["sure", "sure", "unsure", "sure"]
    reference = event_table("drop", [5, 15, 31, 75], certainty=certainty)
    start = np.arange(5) * 15
    windows = event_table("drop", start, start + 15).assign(predicted=[1, 0, 1, 1, 0])
    assert ev.window_scores(reference, windows).loc["drop"].to_dict() == {
        **dict.fromkeys(["fs_pos", "fs_neg", "fs_avg"], 0.5),
        **dict.fromkeys(["tp", "fp", "fn", "tn"], 1),
    }


def test_measures_on_a_grid_equal_a_grid_laid_out():
    rng = np.random.default_rng(1)
    reference, estimate = random_events(rng, 40, unsure=0.3), random_events(rng, 40)
    durations, edges = {"x": 39.0, "y": 40.0}, np.arange(0, 41, 2)
    windows, squares = [], []
    for track in "xy":
        for label in "ab":
            sure, possible, said = (
                np.histogram(t["start"][(t["track"] == track) & (t["label"] == label)], edges)[0]
                for t in (reference[reference["certainty"] == "sure"], reference, estimate)
            )
            squares += [np.maximum(np.maximum(sure - said, said - possible), 0) ** 2]
            grid = event_table(label, edges[:-1], edges[1:], track=track)
            windows += [grid.assign(predicted=said > 0)]
    error = ev.count_error(reference, estimate, 2, durations=durations)
    assert error.overall == pytest.approx(np.mean(squares) ** 0.5)
    assert error.labels["b"] == pytest.approx(np.mean(squares[1::2]) ** 0.5)
    pd.testing.assert_frame_equal(
        ev.fixed_window_scores(reference, estimate, 2, durations=durations),
        ev.window_scores(reference, pd.concat(windows)),
    )


def test_counts_may_be_fractions_and_tracks_end_with_their_last_event():
    estimate = event_table("x", [1, 15]).assign(weight=[0.5, 0.5])
    assert ev.count_error(event_table("x", [2]), estimate).overall == 0.5


def test_unsure_segments_count_for_nothing():
    reference = event_table("x", [0, 1], [2, 5], certainty=["sure", "unsure"])
    scores = ev.segment_scores(reference, event_table("x", [1], [6])).scores
    assert counts(scores.overall) == (1, 1, 1)


def test_distances():
    reference = join_tracks({"a": event_table("x", [60, 120]), "b": event_table("x", [30])})
    estimate = join_tracks({"a": event_table("x", [57, 120.1, 200]), "c": event_table("x", [9])})
    assert ev.distances(reference, estimate).loc["x"].to_dict() == pytest.approx(
        {
            "abs_dist_per_estimate": (3 + 0.1 + 80) / 3,
            "abs_dist_per_reference": (3 + 0.1) / 2,
            "ea_dist": (3 + 63 + 30) / 3,
            "lone_estimates": 1,
            "lone_references": 1,
        }
    )
    early = ev.distances(reference, estimate, lead_in=2)
    assert early.loc["x", "ea_dist"] == pytest.approx((5 + 1.9 + 30) / 3)


def test_distances_pass_over_unsure_references():
    reference = event_table("x", [10, 50], certainty=["sure", "unsure"])
    assert ev.distances(reference, event_table("x", [9, 52])).loc["x"].tolist() == [1, 1, 1, 0, 0]


def test_timing_errors_come_from_the_closest_pairs():
    reference, estimate = event_table("x", [10, 20], [15, 25]), event_table("x", [9.2, 10.1, 19.7])
    errors = ev.timing_errors(ev.outcomes(reference, estimate, NEAR)).loc["x"]
    assert errors[["hits", "start_bias", "start_mean", "end_bias"]].tolist() == pytest.approx(
        [2, -0.1, 0.2, -5.1]
    )


def test_doubled_and_merged_onsets():
    # reference   |      | |      |
    # estimate   | |      |            |   |
    reference = event_table("x", [1, 2, 2.06, 3])
    report = ev.onset_report(reference, event_table("y", [0.98, 1.02, 2.03, 4, 5]))
    assert report.overall == pytest.approx(
        {"precision": 0.4, "recall": 0.5, "f_measure": 4 / 9}
        | {"correct": 2, "false": 3, "missed": 2, "doubled": 1, "merged": 1}
        | {"fp_rate": 60, "doubled_rate": 100 / 3, "merged_rate": 50}
    )


def test_onsets_are_averaged_over_the_annotations_of_each_track():
    estimate = join_tracks({"a": event_table("x", [1, 2]), "b": event_table("x", [1])})
    first = join_tracks({"a": event_table("x", [1]), "b": event_table("x", [1])})
    second = event_table("x", [1, 2, 3, 4], track="a")
    report = ev.onset_report([first, second], estimate, classes={"a": "voice", "b": "drums"})
    assert report.classes["f_measure"].to_dict() == {"drums": 1, "voice": 0.75}
    assert report.tracks.loc["a", ["correct", "false", "missed"]].tolist() == [1.5, 0.5, 1]
    assert report.overall["f_measure"] == 0.875


@pytest.mark.parametrize("times", [[0.5, 1.5], [1.5, 0.5]])
@pytest.mark.parametrize("unsure", [0, 2])
def test_as_many_estimates_as_possible_are_forgiven(times, unsure):
    reference = event_table("x", [1, unsure], certainty=["sure", "unsure"])
    assert counts(ev.score(reference, event_table("x", times), NEAR).overall) == (1, 0, 0)
