"""The same numbers as mir_eval and sed_eval, and each intended difference."""

import json

import numpy as np
import pytest

import edmevents
from edmevents import evaluation as ev
from edmevents.events import concat_events, event_table, split_tracks

pytestmark = pytest.mark.filterwarnings("ignore")
SED_FILES = [
    *((f"binary{n}", f"binary{n}_detected") for n in range(1, 6)),
    ("audioset1", "audioset1_detected"),
    ("mini_reference", "mini_detected_a"),
    ("mini_reference", "mini_detected_b"),
    ("office_snr0_high_v2", "office_snr0_high_v2_detected"),
    ("office_snr0_med_v2", "office_snr0_med_v2_detected"),
]


@pytest.fixture(scope="module")
def mir_eval():
    return pytest.importorskip("mir_eval", reason="the oracle comes with the extra 'dev'")


@pytest.fixture(scope="module")
def sed_eval():
    return pytest.importorskip("sed_eval", reason="the oracle comes with the extra 'dev'")


def run(metrics, reference, estimate, **options):
    """sed_eval's object, after it has seen each track."""
    oracle = metrics(sorted({*reference["label"].dropna(), *estimate["label"].dropna()}), **options)
    names = {"label": "event_label", "start": "onset", "end": "offset"}
    found = split_tracks(estimate)
    for track, events in split_tracks(reference).items():
        sides = events, found.get(track, event_table())
        oracle.evaluate(*(s[[*names]].rename(columns=names).to_dict("records") for s in sides))
    return oracle


def assert_same_as_sed_eval(sed_eval, reference, estimate):
    for criterion, options in [
        (ev.Collars(0.2, 0.5), {}),
        (ev.Collars(0.25, 0.2), {"t_collar": 0.25, "percentage_of_length": 0.2}),
        (ev.StartWithin(0.2), {"evaluate_offset": False}),
        (ev.EndWithin(0.2, 0.5), {"evaluate_onset": False}),
    ]:
        oracle = run(sed_eval.sound_event.EventBasedMetrics, reference, estimate, **options)
        assert_same_scores(ev.score(reference, estimate, criterion), oracle)
    for length in 1.0, 0.25:
        metrics = sed_eval.sound_event.SegmentBasedMetrics
        oracle = run(metrics, reference, estimate, time_resolution=length)
        got = ev.segment_scores(reference, estimate, length)
        assert_same_scores(got.scores, oracle)
        for name, value in oracle.overall_error_rate().items():
            expected = value if oracle.overall["Nref"] else np.nan  # sed_eval divides by 2e-16
            assert getattr(got, name) == pytest.approx(expected, nan_ok=True)


def assert_same_scores(scores, oracle):
    for name, value in oracle.overall_f_measure().items():
        assert getattr(scores.overall, name) == pytest.approx(np.nan_to_num(value))
    assert {label: (s.tp, s.tp + s.fp, s.tp + s.fn) for label, s in scores.labels.items()} == {
        label: (n["Ntp"], n["Nsys"], n["Nref"]) for label, n in oracle.class_wise.items()
    }
    if scores.labels and all(s.tp + s.fp and s.tp + s.fn for s in scores.labels.values()):
        for name, value in oracle.results_class_wise_average_metrics()["f_measure"].items():
            assert getattr(scores.macro, name) == pytest.approx(value)


@pytest.mark.parametrize("number", range(10))
def test_mir_evals_regression_files(data, number):
    folder = data / "oracles" / "onset"
    files = folder / f"ref{number:02}.txt", folder / f"est{number:02}.txt"
    expected = json.loads((folder / f"output{number:02}.json").read_text())
    result = edmevents.evaluate(*files, protocol="mirex")
    for name, value in expected.items():
        name = name.lower().replace("-", "_")
        assert getattr(result.overall, name) == pytest.approx(value, abs=1e-12)
        assert result.onsets.overall[name] == pytest.approx(value, abs=1e-12)


@pytest.mark.parametrize("seed", range(20))
def test_random_onsets_against_mir_eval(mir_eval, seed):
    rng = np.random.default_rng(seed)
    reference, estimate = (np.sort(rng.uniform(0, 20, rng.integers(1, 400))) for _ in range(2))
    got = ev.score(event_table("x", reference), event_table("x", estimate), ev.StartWithin(0.05))
    assert (got.overall.f_measure, got.overall.precision, got.overall.recall) == pytest.approx(
        mir_eval.onset.f_measure(reference, estimate)
    )


@pytest.mark.parametrize("names", SED_FILES, ids=lambda names: names[1])
def test_sed_evals_annotations(sed_eval, data, names):
    files = [data / "oracles" / "sound-event" / f"{name}.txt" for name in names]
    result = edmevents.evaluate(*files, protocol="sed_eval")
    for file, table in zip(files, (result.reference, result.estimate), strict=True):
        theirs = [e for e in sed_eval.io.load_event_list(str(file)) if e.event_label]
        ours = table[["label", "start", "end"]].dropna().to_numpy().tolist()
        assert ours == [[e.event_label, e.onset, e.offset] for e in theirs]
    assert_same_as_sed_eval(sed_eval, result.reference, result.estimate)


@pytest.mark.parametrize("seed", range(4))
def test_random_clips_against_sed_eval(sed_eval, seed):
    rng = np.random.default_rng(seed)

    def clip(name):
        start = rng.uniform(0, 5, 30)
        labels = rng.choice([*"abc"], 30)
        return event_table(labels, start, start + rng.uniform(0.1, 1, 30), track=name)

    assert_same_as_sed_eval(sed_eval, *(concat_events(map(clip, "xyz")) for _ in range(2)))


def test_a_gap_of_exactly_the_tolerance_is_a_hit(mir_eval):
    assert len(ev.match([0.15], [0.20], ev.StartWithin(0.05))) == 1
    assert len(ev.match([0.20], [0.15], ev.StartWithin(0.05))) == 1
    assert len(ev.match([0.15], [0.200001], ev.StartWithin(0.05))) == 0
    assert mir_eval.onset.f_measure(np.array([0.15]), np.array([0.20]))[0] == 0


def test_late_and_duplicate_times_are_scored(mir_eval):
    times = np.array([40_000.0, 40_000.0, 90_000.15])
    assert len(ev.match(times, times + 0.05, ev.StartWithin(0.05))) == 3
    with pytest.raises(ValueError, match="seconds"):
        mir_eval.onset.f_measure(times, times)


def test_a_label_that_is_never_predicted_stays_in_the_macro_average(sed_eval):
    reference, estimate = event_table(["a", "b"], [1, 5], [2, 6]), event_table("a", [1], [2])
    assert ev.score(reference, estimate, ev.Collars()).macro.f_measure == 0.5
    oracle = run(sed_eval.sound_event.EventBasedMetrics, reference, estimate)
    assert oracle.results_class_wise_average_metrics()["f_measure"]["f_measure"] == 1


def test_segment_edges_are_not_moved_by_rounding(sed_eval):
    reference, estimate = event_table("a", [0.3], [0.4]), event_table("a", [0.31], [0.39])
    assert ev.segment_scores(reference, estimate, 0.1).error_rate == 0
    oracle = run(sed_eval.sound_event.SegmentBasedMetrics, reference, estimate, time_resolution=0.1)
    assert oracle.overall_error_rate()["error_rate"] == 0.5


def test_a_point_on_a_segment_edge_is_active(sed_eval):
    points = event_table("a", [3.0])
    assert ev.segment_scores(points, points).scores.overall.tp == 1
    assert run(sed_eval.sound_event.SegmentBasedMetrics, points, points).overall["Ntp"] == 0


def test_empty_sides_have_defined_scores(sed_eval):
    nothing, one = event_table(None, [np.nan]), event_table("a", [1], [2])
    assert ev.score(one, nothing, ev.Collars()).overall.f_measure == 0
    oracle = run(sed_eval.sound_event.EventBasedMetrics, one, nothing)
    assert np.isnan(oracle.overall_f_measure()["f_measure"])
    assert np.isnan(ev.segment_scores(nothing, one).error_rate)
    oracle = run(sed_eval.sound_event.SegmentBasedMetrics, nothing, one)
    assert oracle.overall_error_rate()["error_rate"] > 1e15


@pytest.mark.parametrize("window", [0.5, 3])
@pytest.mark.parametrize("protocol", ["boundaries", "inner-boundaries"])
def test_boundaries_equal_mir_evals(mir_eval, protocol, window):
    rng = np.random.default_rng(0)

    def sections(track):
        """From 0 or later, with gaps, and with ends that are a rounding away from a start."""
        times = np.sort(rng.uniform(0, 40, rng.integers(2, 16)))
        times[0] *= rng.integers(2)
        kept = np.flatnonzero(np.append(True, rng.random(len(times) - 2) < 0.9))
        labels = rng.choice(["verse", "chorus"], len(kept))
        return event_table(labels, times[kept], times[kept + 1] + 1e-9, track=track)

    sides = [concat_events(sections(str(track)) for track in range(40)) for _ in range(2)]
    result = edmevents.evaluate(*sides, ev.StartWithin(window), protocol=protocol)
    by_track = [split_tracks(side) for side in sides]
    for track, ours in result.tracks.items():
        intervals = (side[track][["start", "end"]].to_numpy() for side in by_track)
        theirs = mir_eval.segment.detection(*intervals, window, trim=protocol != "boundaries")
        assert (ours.precision, ours.recall, ours.f_measure) == pytest.approx(theirs)
    assert len(result.tracks) == 40 and 0.1 < result.overall.f_measure < 0.9
