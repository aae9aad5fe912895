import json

import numpy as np
import pandas as pd
import pytest

from edmevents.api.writing import write_events
from edmevents.errors import EdmEventsWarning, FormatError, UsageError
from edmevents.events import Detections, concat_events, event_table
from edmevents.formats import read_events

LABEL_FORMATS = ["csv", "json", "jams", "audacity", "sonic-visualiser", "dcase"]
PLACE = ["track", "label", "start", "end"]


@pytest.fixture
def several():
    """Tracks with awkward names, of which one has no events."""
    events = event_table(
        ["=1+1", "Air horn, truck", "7", "drop"],
        [0.0, 1.25, 3.0, 40000.0],
        [2.0, 1.25, 3.0, 40000.0],
        track=["-a", "-a", "007", "@b"],
    )
    return concat_events([events, event_table(None, [np.nan], track="NA")])


@pytest.mark.parametrize("format", LABEL_FORMATS)
def test_a_folder_of_each_format_reads_back(tmp_path, several, format):
    write_events(several, f"{tmp_path}/out/", format)
    assert len(list((tmp_path / "out").iterdir())) == 4
    pd.testing.assert_frame_equal(read_events(tmp_path / "out"), several)


@pytest.mark.parametrize("name", ["x.csv", "x.json", "x.tsv"])
def test_one_file_holds_several_tracks(tmp_path, several, name):
    write_events(several, tmp_path / name)
    pd.testing.assert_frame_equal(read_events(tmp_path / name), several)


@pytest.mark.parametrize("name", ["x.csv", "x.json", "x.jams"])
def test_confidence_and_certainty_are_kept(tmp_path, found, name):
    events = found.events.assign(certainty=["sure", "unsure", "sure", "sure"])
    write_events(events, tmp_path / name)
    pd.testing.assert_frame_equal(read_events(tmp_path / name), events, check_dtype=False)


def test_json_has_the_facts_of_each_track(tmp_path, found):
    write_events(found, tmp_path / "x.json")
    (track,) = json.loads((tmp_path / "x.json").read_bytes())["tracks"]
    assert (track["tempo"], track["duration"], track["path"]) == (120, 180, found.tracks["path"][0])


def test_jams_validates(tmp_path, found):
    import jams

    write_events(found, tmp_path / "x.jams")
    document = jams.load(str(tmp_path / "x.jams"), validate=True, strict=True)
    intervals, labels = document.annotations[0].to_interval_values()
    assert intervals.tolist() == found.events[["start", "end"]].to_numpy().tolist()
    assert (labels, document.file_metadata.duration) == (found.events["label"].tolist(), 180)
    write_events(event_table(), tmp_path / "x.jams")
    assert not jams.load(str(tmp_path / "x.jams")).annotations[0].data


@pytest.mark.filterwarnings("ignore:All interval durations")
def test_mir_eval_reads_audacity(tmp_path, found):
    mir_eval = pytest.importorskip("mir_eval", reason="needs the extra 'dev'")
    write_events(found, tmp_path / "x.txt")
    intervals, labels = mir_eval.io.load_labeled_intervals(str(tmp_path / "x.txt"))
    assert intervals.tolist() == found.events[["start", "end"]].to_numpy().tolist()
    assert labels == found.events["label"].tolist()


@pytest.mark.parametrize("name", ["x.csv", "x.txt"])
def test_sed_eval_reads_dcase(tmp_path, found, name):
    sed_eval = pytest.importorskip("sed_eval", reason="needs the extra 'dev'")
    quiet = pd.DataFrame({"track": ["quiet"], "path": ["quiet.wav"]})
    write_events(
        Detections(found.events, pd.concat([found.tracks, quiet])), tmp_path / name, "dcase"
    )
    *events, last = sed_eval.io.load_event_list(str(tmp_path / name))
    expected = found.events.assign(track="A&B + été.mp3")[PLACE].to_numpy().tolist()
    assert [[e.filename, e.event_label, e.onset, e.offset] for e in events] == expected
    assert (last.filename, last.event_label) == ("quiet.wav", None)


def test_sonic_visualiser_always_has_decimals(tmp_path):
    write_events(event_table("drop", [40000]), tmp_path / "x.csv", "sonic-visualiser")
    assert (tmp_path / "x.csv").read_text() == "40000.000000,drop\n"


def test_the_offset_moves_every_time_but_none_below_zero(tmp_path):
    write_events(event_table("a", [0.01, 1.0], [0.5, 1.0]), tmp_path / "x.csv", offset=-0.026)
    times = read_events(tmp_path / "x.csv")[["start", "end"]]
    assert times.to_numpy().tolist() == [[0, 0.474], [0.974, 0.974]]


def test_a_cue_sheet(tmp_path, found):
    write_events(found, tmp_path / "x.cue", bars_before=16)
    lines = [line.strip() for line in (tmp_path / "x.cue").read_text("utf-8").splitlines()]
    assert lines[1:3] == ['FILE "A&B + été.mp3" MP3', "TRACK 01 AUDIO"]
    assert list(zip(lines[3::3], lines[4::3], strict=True))[:6] == [
        ('TITLE "Start"', "INDEX 01 00:00:00"),
        ('TITLE "16 bars to Drop 1"', "INDEX 01 00:29:37"),
        ('TITLE "Build 1"', "INDEX 01 00:46:38"),
        ('TITLE "Drop 1"', "INDEX 01 01:01:37"),
        ('TITLE "16 bars to Drop 2"', "INDEX 01 01:28:00"),
        ('TITLE "Break 1"', "INDEX 01 01:30:19"),
    ]


def test_a_cue_sheet_has_at_most_99_tracks(tmp_path, found):
    events = event_table('a"\nb', np.arange(1, 200), track=found.tracks["track"][0])
    with pytest.warns(EdmEventsWarning, match="98 of 199"):
        write_events(Detections(events, found.tracks), tmp_path / "x.cue")
    lines = (tmp_path / "x.cue").read_text("utf-8").splitlines()
    assert lines[-3:-1] == ["  TRACK 99 AUDIO", '    TITLE "A\' b 98"']


def test_a_name_cannot_lead_out_of_the_folder(tmp_path):
    names = ["../up", f"{tmp_path}/absolute", "a/../../b", "a/b", "a//b", "..", "", "._c"]
    write_events(event_table("drop", [1] * 8, track=names), tmp_path / "in" / "out", "audacity")
    written = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert len(written) == 8
    assert all(path.is_relative_to(tmp_path / "in" / "out") for path in written)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("x.jams", {}, "holds one track; for 4"),
        ("x.xlsx", {}, "name a format for '.xlsx'"),
        ("x.mp3", {"format": "csv"}, "not written to an audio file"),
        ("x", {"format": "recordbox"}, "Did you mean 'rekordbox'"),
        ("x.xml", {"cues": "warm"}, "unknown kind of cues"),
        ("x.csv", {"bars_before": 8}, "no such cues"),
        ("x.csv", {"offset": np.nan}, "offset"),
    ],
)
def test_wrong_usage_writes_nothing(tmp_path, several, name, options, message):
    with pytest.raises(UsageError, match=message):
        write_events(several, tmp_path / name, **options)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    "columns",
    [
        {"time": [1]},
        {"start": ["soon"]},
        {"start": [2], "end": [1]},
        {"start": [None], "label": "a"},
    ],
)
def test_an_unsound_table_is_refused(tmp_path, columns):
    with pytest.raises(FormatError):
        write_events(pd.DataFrame(columns), tmp_path / "x.csv")
