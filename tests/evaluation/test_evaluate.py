"""`edmevents.evaluate`: inputs of every kind, names that differ, and the protocols."""

import unicodedata

import numpy as np
import pandas as pd
import pytest

from edmevents import Detections, EdmEventsError, EdmEventsWarning, evaluate
from edmevents import evaluation as ev
from edmevents.errors import UsageError
from edmevents.events import event_table, join_tracks

pytestmark = pytest.mark.filterwarnings("error")


def counts(score):
    return score.tp, score.fp, score.fn


def drops(*tracks):
    """One drop in each track, at a time of its own."""
    return event_table("drop", 60 * np.arange(1, len(tracks) + 1), track=tracks)


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
        return path

    return write


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (["a.wav", "b.wav"], ["a.mp3", "b"]),
        (["a", "v1.2"], ["audio/a.WAV", "C:\\Music\\v1.2.flac"]),
        (["x/a", "y/a"], ["run/x/a.wav", "run/y/a.wav"]),
        (["a.wav", "a.mp3"], ["a.wav", "a.mp3"]),
        (["Café", "b"], [unicodedata.normalize("NFD", "café"), "b"]),
        (["a", "A"], ["a.wav", "A.wav"]),
        (["007", "NA", "7"], ["007.wav", "NA.wav", 7]),
    ],
)
def test_names_of_the_same_file_are_one_track(ours, theirs):
    result = evaluate(drops(*ours), drops(*theirs))
    assert counts(result.overall) == (len(ours), 0, 0)
    assert list(result.tracks) == ours


@pytest.mark.parametrize("theirs", [["b"], ["a.1"], ["b", "c"]])
def test_no_track_in_common_is_an_error(theirs):
    with pytest.raises(EdmEventsError, match="no track in common: the reference has 'a'"):
        evaluate(drops("a"), drops(*theirs))


@pytest.mark.parametrize("others", [[], ["b"]])
def test_a_name_that_fits_two_tracks_is_an_error(others):
    with pytest.raises(EdmEventsError, match="'a' could be any of 'x/a', 'y/a'"):
        evaluate(drops("a", *others), drops("x/a", "y/a", *others))


def test_tracks_on_one_side_only():
    sides = drops("a", "unseen"), drops("a", "extra")
    with pytest.warns(EdmEventsWarning) as caught:
        assert counts(evaluate(*sides).overall) == (1, 0, 1)
    assert "estimate lacks the track 'unseen'" in str(caught[0].message)
    assert "reference lacks the track 'extra'" in str(caught[1].message)
    assert counts(evaluate(*sides, scope="both").overall) == (1, 0, 0)
    with pytest.warns(EdmEventsWarning, match="unseen"):
        assert counts(evaluate(*sides, scope="either").overall) == (1, 1, 1)


def test_false_alarms_count_in_a_file_listed_without_events(write):
    header = "filename\tonset\toffset\tevent_label\n"
    reference = write("r.tsv", header + "a.wav\t1\t2\tdog\nb.wav\t\t\t\n")
    estimate = write("e.tsv", header + "a.wav\t1\t2\tDog\nb.wav\t1\t2\tDog\n")
    assert counts(evaluate(reference, estimate, iou=0.5).labels["dog"]) == (1, 1, 0)


def test_files_with_no_track_column_are_one_track(inputs, write):
    spreadsheet = inputs / "labels-spreadsheet.csv"
    mine = write("mine.txt", "61.6\t61.6\tdrop\n46.5\t61.5\tBuild-up\n")
    assert counts(evaluate(mine, write("yours.csv", "time,label\n61,DROP\n")).overall) == (1, 0, 1)
    assert counts(evaluate(spreadsheet, mine).overall) == (2, 0, 0)


def test_a_file_with_no_track_column_finds_its_track_among_many(write):
    result = evaluate(drops("a", "b"), write("b.txt", "120\t120\tdrop\n"), scope="both")
    assert {name: counts(one) for name, one in result.tracks.items()} == {"b": (1, 0, 0)}


@pytest.mark.parametrize("text", ["", "track,label,start,end,confidence\n"])
@pytest.mark.parametrize("tracks", ["a", "ab"])
def test_an_empty_side_gives_zeros_and_a_warning(write, text, tracks):
    empty, n = write("nothing.csv", text), len(tracks)
    with pytest.warns(EdmEventsWarning, match="the estimate has no events"):
        assert counts(evaluate(drops(*tracks), empty).overall) == (0, 0, n)
    with pytest.warns(EdmEventsWarning, match="the reference has no events"):
        assert counts(evaluate(empty, drops(*tracks)).overall) == (0, n, 0)
    with pytest.warns(EdmEventsWarning):
        assert evaluate(empty, empty).overall.f_measure == 0


def test_a_side_without_labels_matches_any_label(write):
    times = write("times.txt", "60\n120\n")
    assert counts(evaluate(drops("a"), times).labels["drop"]) == (1, 1, 0)
    mixed = event_table(["drop", "break"], [60, 120])
    with pytest.warns(EdmEventsWarning, match="the reference has no labels"):
        assert counts(evaluate(times, mixed).overall) == (2, 0, 0)
    assert counts(evaluate(mixed, times, labels="drop").overall) == (1, 1, 0)


def test_labels_that_differ():
    sides = event_table("dog", [1]), event_table("cat", [1])
    with pytest.warns(EdmEventsWarning, match="no label in common"):
        assert counts(evaluate(*sides).overall) == (0, 1, 1)
    assert counts(evaluate(*sides, ignore_labels=True).overall) == (1, 0, 0)
    syllables = event_table(["a", "A"], [1, 9]), event_table(["A", "a"], [1, 9])
    assert evaluate(*syllables).overall.tp == 0


def test_choosing_labels_loses_no_track():
    reference = event_table(["drop", "build"], [60, 60], track=["a", "b"])
    result = evaluate(reference, drops("a", "b"), labels=["Drop"])
    assert {name: counts(one) for name, one in result.labels.items()} == {"drop": (1, 1, 0)}


def test_bare_tables_and_detections():
    reference = pd.DataFrame({"start": [1, 5], "certainty": ["POS", "UNK"]}, index=[7, 7])
    untouched = reference.copy()
    found = Detections(
        event_table("drop", [1], track="a"), pd.DataFrame({"track": ["a"], "duration": [200.0]})
    )
    result = evaluate(reference, found)
    assert (counts(result.overall), result.durations) == ((1, 0, 0), {"a": 200})
    pd.testing.assert_frame_equal(reference, untouched)


def test_ends_of_sections():
    sides = event_table("build", [10], [30]), event_table("build", [20], [30.4])
    assert evaluate(*sides, tolerance=0.5).overall.tp == 0
    assert evaluate(*sides, tolerance=0.5, ends=True).overall.tp == 1


def test_points_under_iou_give_a_warning():
    with pytest.warns(EdmEventsWarning, match="points with the label 'drop'"):
        evaluate(drops("a"), drops("a"), iou=0.5)


def test_a_corpus_gives_its_durations_and_groups(write):
    write("corpus/tracks.csv", "track,audio,duration,group\na,a.mp3,200,artist\nb,b.mp3,,\n")
    corpus = write("corpus/labels.csv", "track,label,start\na,drop,60\nb,drop,120\n").parent
    result = evaluate(corpus, drops("a", "b"))
    assert (result.durations, result.groups) == ({"a": 200}, {"a": "artist", "b": "b"})


def test_the_few_shot_protocol(write):
    def recording(name, *rows):
        shots = [(n, n + 0.5, "POS") for n in range(5)]
        lines = [f"{name}.wav,{start},{end},{q}\n" for start, end, q in (*rows, *shots)]
        return "Audiofilename,Starttime,Endtime,Q\n" + "".join(lines)

    a = recording("a", (0.6, 0.9, "UNK"), (10, 11, "POS"), (10, 11, "UNK"), (20, 21, "UNK"))
    b = recording("b", (10, 11, "POS"), (20, 21, "POS"), (30, 31, "NEG"))
    write("val/birds/a.csv", a)
    reference = write("val/meerkats/b.csv", b).parents[1]
    estimate = write(
        "found.csv",
        "Audiofilename,Starttime,Endtime\n"
        "a.wav,10,11\na.wav,20,21\na.wav,20,21\na.wav,0.6,0.9\n"  # hit, forgiven, and two false
        "b.wav,10,10.4\nb.wav,20,20.3\n",  # an IoU of 0.4, and one of exactly 0.3
    )
    result = evaluate(reference, estimate, protocol="dcase-fewshot")
    assert {name: counts(one) for name, one in result.subsets.items()} == {
        "birds": (1, 2, 0),
        "meerkats": (1, 1, 1),
    }
    assert result.harmonic_mean.precision == pytest.approx(2 / (3 + 2))
    assert result.harmonic_mean.recall == pytest.approx(2 / (1 + 2))


@pytest.mark.parametrize(("case", "percent"), [("no-predictions", 36.4), ("other-name", 100)])
def test_few_shot_scores_are_the_challenges(inputs, recwarn, case, percent):
    folder = inputs / "few-shot" / case
    result = evaluate(folder / "ref", folder / "pred.csv", protocol="few-shot")
    assert round(100 * result.harmonic_mean.f_measure, 1) == percent
    assert list(result.subsets) == ["A"] and len(recwarn) == (case == "no-predictions")


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"a": "b", "b": "a"}, {"a": (1, 0, 0), "b": (0, 0, 6)}),
        ({"a": "a", "b": "a"}, {"a": (1, 0, 0), "b": (0, 0, 6)}),
        ({"a_labels": "a"}, {"a": (1, 0, 0)}),
        ({"all": "ab"}, {"a": (1, 0, 0), "b": (0, 0, 6)}),
    ],
)
def test_a_few_shot_file_lends_its_name_unless_only_its_column_fits(
    write, recwarn, files, expected
):
    header = "Audiofilename,Starttime,Endtime"
    for name, inside in files.items():
        rows = [f"{track}.wav,{n},{n}.5,POS\n" for track in inside for n in range(6)]
        reference = write(f"val/{name}.csv", f"{header},Q\n" + "".join(rows)).parent
    result = evaluate(reference, write("p.csv", f"{header}\na.wav,5,5.5\n"), protocol="few-shot")
    assert {track: counts(one) for track, one in result.tracks.items()} == expected
    assert len(recwarn) == ("b" in expected)


def test_a_boundary_is_sure_if_either_of_its_sections_is():
    reference = event_table("x", [0, 10], [10, 20], certainty=["unsure", "sure"])
    result = evaluate(reference, event_table("y", [0], [30]), protocol="boundaries")
    assert counts(result.overall) == (0, 1, 2)


def test_fewer_than_five_shots_leave_nothing_to_find():
    reference = join_tracks({"a": event_table("x", range(6), range(1, 7))})
    reference = pd.concat([reference, event_table("x", [1], [2], track="b")])
    with pytest.warns(EdmEventsWarning, match="fewer than 5 POS events in the track 'b'"):
        result = evaluate(reference, reference, protocol="few-shot")
    assert counts(result.overall) == (1, 6, 0)


def test_mirex_with_two_annotators_and_a_sweep(write):
    first, second = write("one.txt", "1\n2\n"), write("two.txt", "1.03\n2\n3\n4\n")
    result = evaluate(first, write("found.txt", "1\n2\n"), protocol="mirex", annotations=[second])
    assert result.onsets.overall["recall"] == 0.75
    assert result.sweep([0.05, 0.02])["precision"].tolist() == [1, 0.75]


@pytest.mark.parametrize(
    "options",
    [
        {"tolerance": 1, "iou": 0.5},
        {"tolerance": 1, "criterion": ev.Overlap()},
        {"criterion": 0.5},
        {"iou": 0.5, "ends": True},
        {"protocol": "mirror"},
        {"scope": "all"},
        {"labels": "dorp"},
        {"annotations": [drops("a")]},
        {"track_info": pd.DataFrame({"duration": [1]})},
    ],
)
def test_wrong_options_are_refused(options):
    with pytest.raises(UsageError):
        evaluate(drops("a"), drops("a"), **options)


@pytest.mark.parametrize(
    "table",
    [[1.0], pd.DataFrame({"time": [1]}), pd.DataFrame({"start": ["soon"]}), event_table("x", [-1])],
)
def test_wrong_tables_are_refused(table):
    with pytest.raises(UsageError, match="the estimate"):
        evaluate(drops("a"), table)


def test_track_info_that_lacks_a_track_gives_a_warning():
    info = pd.DataFrame({"track": ["a.wav"], "class": ["drums"]})
    with pytest.warns(EdmEventsWarning, match="the track info lacks the track 'b'"):
        result = evaluate(drops("a", "b"), drops("a", "b"), track_info=info)
    assert list(result.subsets) == ["drums", "other"]
