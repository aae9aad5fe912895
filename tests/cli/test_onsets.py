import re

import mir_eval
import numpy as np
import pytest
import soundfile

from edmevents.detectors.onsets import detector
from edmevents.detectors.onsets.flux import RATE, SWEEP, THRESHOLD
from tests.detectors.onsets.test_flux import TIMES, plucks


@pytest.fixture(autouse=True)
def music(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "music").mkdir()
    soundfile.write("music/a.wav", plucks(), RATE, "PCM_16")
    np.savetxt("music/a.onsets", TIMES, "%.3f")


@pytest.mark.parametrize(
    "arguments",
    [
        "music/a.wav a.txt",
        "-i music/a.wav -o a.txt",
        "music/a.wav -o a.txt",
        "-i music/a.wav a.txt",
        "music .",
        "music/a.wav .",
    ],
)
def test_each_calling_form_writes_a_mirex_file(cli, tmp_path, arguments):
    result = cli("onsets", *arguments.split())
    assert (result.status, result.out, result.err) == (0, "", "")
    assert re.fullmatch(rb"(\d+\.\d{3}\n)+", (tmp_path / "a.txt").read_bytes())
    assert mir_eval.io.load_events("a.txt") == pytest.approx(TIMES, abs=0.02)


def test_without_an_output_the_times_are_printed(cli):
    assert len(cli("onsets", "music/a.wav").out.split()) == len(TIMES)
    assert cli("onsets", "music/a.wav", "--threshold", 50).out == ""
    assert cli("onsets", "music/a.wav", "--confidence", 1).out == ""


def test_the_help_states_the_true_default(cli):
    assert f"[default: {detector.CONFIDENCE}]" in " ".join(cli("onsets", "--help").out.split())


def test_a_bad_file_does_not_end_a_batch(cli, tmp_path):
    (tmp_path / "music/0.mp3").write_text("not audio")
    result = cli("onsets", "music", "out", "-j", 1)
    assert result.status == 1
    assert "0.mp3" in result.err
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["a.txt"]


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("", 2, "one INPUT"),
        ("a.wav b.txt c.txt", 2, "one INPUT"),
        ("b.wav music/a.wav", 2, "name of an audio file"),
        ("music music", 2, "must not be the input"),
        ("music", 2, "must name a folder"),
        ("music/a.wav --threshold nan", 2, "above 0"),
        ("music --sweep music --threshold 1", 2, "no --threshold"),
        ("music/a.wav --confidence 2", 2, "between 0 and 1"),
        ("music/a.wav --confidence 0.5 --threshold 0.03", 2, "not both"),
        ("music/a.wav --over confidence", 2, "needs --sweep"),
        ("music plot.txt --sweep music", 2, ".png"),
        ("missing.wav music/a.onsets", 1, "missing.wav"),
        ("missing.wav --sweep music", 1, "missing.wav"),
        ("music music/a.onsets", 1, "cannot write"),
    ],
)
def test_mistakes_get_one_line_and_change_nothing(cli, tmp_path, arguments, status, cause):
    def content():
        return {path: path.read_bytes() for path in tmp_path.rglob("*.*")}

    before = content()
    result = cli("onsets", *arguments.split())
    assert result.status == status
    assert cause in result.err
    assert result.err.count("\n") == 1
    assert content() == before


@pytest.mark.parametrize(("audio", "reference"), [("music", "music"), ("music/a.wav", "other.txt")])
def test_the_sweep_scores_ten_thresholds_and_plots_them(cli, tmp_path, audio, reference):
    np.savetxt("other.txt", TIMES, "%.3f")
    result = cli("onsets", audio, "plot.png", "--sweep", reference)
    header, *rows = map(str.split, result.out.splitlines())
    scores = {float(row[0]): float(row[header.index("f_measure")]) for row in rows}
    assert tuple(scores) == SWEEP
    assert len(scores) == 10
    assert scores[THRESHOLD] == 1
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_the_sweep_can_vary_the_confidence(cli):
    result = cli("onsets", "music", "plot.svg", "--sweep", "music", "--over", "confidence")
    header, *rows = map(str.split, result.out.splitlines())
    scores = {float(row[0]): float(row[header.index("f_measure")]) for row in rows}
    assert (header[0], tuple(scores)) == ("confidence", detector.SWEEP)
    assert scores[detector.CONFIDENCE] == 1
