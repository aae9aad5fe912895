"""Spectrograms with their events."""

import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import soundfile
from matplotlib.figure import Figure
from pytest import approx

from edmevents import plot_events
from edmevents.errors import FormatError, UsageError
from edmevents.events import event_table, join_tracks

EVENTS = event_table(["build", "drop"], [1, 4], [4, 4])


@pytest.fixture
def beep(tmp_path):
    """Ten seconds, with 1 kHz from the fourth to the sixth."""
    time = np.arange(160_000) / 16000
    samples = np.sin(2 * np.pi * 1000 * time) * ((time >= 4) & (time < 6)) / 2
    soundfile.write(path := tmp_path / "beep.wav", samples, 16000)
    return path


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.mark.parametrize(("start", "end"), [(0, None), (3.5, 7)])
def test_sound_and_events_stand_at_their_seconds_and_hertz(beep, ax, start, end):
    assert plot_events(beep, EVENTS, start=start, end=end, ax=ax) is ax
    assert ax.get_xlim() == approx((start, end or 10))
    mesh, lines = ax.collections
    corners, levels = mesh.get_coordinates(), mesh.get_array()
    seconds, hertz = np.asarray(corners[:-1, :-1])[levels > levels.max() - 5].T
    assert (seconds.min(), seconds.max()) == approx((4, 6), abs=0.03)
    assert hertz == approx(1000, rel=0.1)
    assert [segment[0, 0] for segment in lines.get_segments()] == [4]
    bars = ax.child_axes[0].collections[0].get_paths()
    assert [bar.get_extents().intervalx.tolist() for bar in bars] == [[1, 4]]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["drop", "build"]


def test_the_files_own_track_is_picked_from_a_table(beep, ax):
    table = join_tracks({"other": EVENTS, "audio/beep.mp3": event_table("drop", [7])})
    bare = pd.DataFrame({"start": [2.0]})
    plot_events(beep, table, reference=event_table(), comments=bare, ax=ax)
    [lanes] = ax.child_axes
    assert [tick.get_text() for tick in lanes.get_yticklabels()][::-1] == [
        *("events", "reference", "comments")
    ]
    assert [points.get_offsets().tolist() for points in lanes.collections] == [[[2, 0]], [[7, 2]]]
    with pytest.raises(FormatError, match="but not 'beep'"):
        plot_events(beep, join_tracks({"a": EVENTS, "b": EVENTS}), ax=ax)


@pytest.mark.parametrize("window", [{"start": -1}, {"start": 3, "end": 2}, {"start": 11}])
def test_a_window_outside_the_audio_is_refused(beep, ax, window):
    with pytest.raises(UsageError):
        plot_events(beep, EVENTS, ax=ax, **window)


@pytest.mark.parametrize(("suffix", "magic"), [(".PNG", b"\x89PNG"), (".pdf", b"%PDF")])
def test_the_command_writes_pictures(cli, beep, labels, tmp_path, suffix, magic):
    result = cli("view", beep, "--events", labels, "-o", output := tmp_path / f"a{suffix}")
    assert (result.status, result.err) == (0, "")
    assert output.read_bytes().startswith(magic)


def test_names_are_neither_formulas_nor_markup(cli, beep, tmp_path):
    path = beep.rename(tmp_path / "A$AP $\\frac <b>&--\x07 \U0010fffd.wav")
    (labels := tmp_path / "labels.csv").write_text("label,start\n$^$,1\n_hidden,2\n")
    result = cli("view", path, "--events", labels, "-o", output := tmp_path / "a.svg")
    assert result.status == 0 and result.err.count("warning") == 1
    assert ElementTree.parse(output).getroot().tag.endswith("svg")
    assert "_hidden" in output.read_text(encoding="utf-8")


def test_matplotlib_is_not_imported_for_a_page():
    code = "import sys, edmevents.views.page; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
