"""A program written against a release keeps working: its names, arguments, flags and columns."""

import json
from pathlib import Path

import pytest

import edmevents
from tests import surface

RELEASED = json.loads((Path(__file__).parent / "stored" / "surface-0.1.0.json").read_text())
COMMANDS = [key for key in RELEASED if "." not in key]
NAMES = [key for key in RELEASED if "." in key]
EVENT_COLUMNS = ["track", "label", "start", "end", "confidence"]


@pytest.fixture(scope="module")
def today():
    return surface.names() | surface.flags()


@pytest.fixture(scope="module")
def detected(inputs):
    return edmevents.detect(inputs / "paper-track.opus")


def positional(arguments):
    return [argument for argument in arguments if argument[1].startswith("POSITIONAL")]


@pytest.mark.parametrize("name", NAMES)
def test_a_name_keeps_its_arguments(name, today):
    then, now = RELEASED[name], today[name]
    if name == "edmevents.detect_onsets":  # without a threshold, the better detector now runs
        then, now = ([[*argument[:2], ""] for argument in listed] for listed in (then, now))
    assert positional(now)[: len(positional(then))] == positional(then)
    assert [argument for argument in then if argument not in now] == []
    assert [argument for argument in now if argument not in then and argument[2] is None] == []


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_keeps_its_flags(command, today):
    assert set(RELEASED[command]) <= set(today[command])


def test_the_result_of_detect_keeps_its_columns(detected):
    assert list(detected.events) == EVENT_COLUMNS
    assert list(detected.tracks)[:4] == ["track", "path", "duration", "tempo"]


@pytest.mark.parametrize(
    ("format", "header"),
    [("csv", ",".join(EVENT_COLUMNS)), ("dcase", "filename\tonset\toffset\tevent_label")],
)
def test_a_table_keeps_its_columns(detected, tmp_path, format, header):
    edmevents.write_events(detected, tmp_path / "out.tsv", format)
    assert (tmp_path / "out.tsv").read_text().splitlines()[0] == header


def test_the_json_keeps_its_keys(detected, tmp_path):
    edmevents.write_events(detected, tmp_path / "out.json")
    (track,) = json.loads((tmp_path / "out.json").read_text())["tracks"]
    assert {"track", "path", "duration", "tempo", "events"} <= track.keys()
    assert {*EVENT_COLUMNS[1:]} <= track["events"][0].keys()


def test_the_scores_keep_their_columns(cli, stored):
    both = [stored / "events-v1.csv"] * 2
    header = cli("evaluate", *both, "--tolerance", 3).out.splitlines()[1]
    assert header.split() == ["label", "precision", "recall", "F", "hits", "false", "missed"]
    report = json.loads(cli("evaluate", *both, "--json").out)
    assert {"criterion", "overall", "labels", "macro"} <= report.keys()
    assert {"precision", "recall", "f_measure", "tp", "fp", "fn"} <= report["overall"].keys()
