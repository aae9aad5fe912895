from pathlib import Path

import pytest

from edmevents.dj.programs import read_library


@pytest.fixture
def convert(cli, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    Path("a.txt").write_text("46.5\t61.5\tbuild\n61.5\t61.5\tdrop\n")
    return lambda line: cli("convert", *line.split())


def test_through_every_label_format_and_back(convert):
    for line in (
        "a.txt a.jams",
        "a.jams -o a.json",
        "a.json a.tsv",
        "a.tsv a.csv -f sonic-visualiser",
    ):
        assert convert(line).status == 0
    assert convert("a.csv").out.splitlines()[1:] == ["a,build,46.5,61.5,", "a,drop,61.5,61.5,"]


def test_the_input_is_never_the_output(convert):
    assert convert("a.txt -o ./a.txt").status == 2


def test_cues_need_the_audio_or_a_collection(convert):
    result = convert("a.txt -o out.xml")
    assert result.status == 1
    assert "--audio" in result.err
    Path("a.mp3").touch()
    Path("none.txt").touch()
    assert convert("none.txt -o theirs.xml --audio a.mp3").status == 0
    assert convert("a.txt -o by-file.xml --audio .").status == 0
    assert convert("a.txt -o by-name.xml --merge theirs.xml").status == 0
    assert Path("by-name.xml").read_bytes() == Path("by-file.xml").read_bytes()
    assert "Drop 1" in Path("by-name.xml").read_text("utf-8")


def test_our_json_brings_its_paths_and_tempi(convert, stored):
    Path("x.json").write_bytes((stored / "events-v1.json").read_bytes())
    assert convert("x.json -o each/ -f json").status == 0
    assert convert("each -o x.nml --bars-before 4").status == 0
    entry = min(read_library("x.nml").entries(), key=lambda entry: entry.location)
    assert entry.location.endswith("/music/=été.mp3")
    assert ("4 bars to Drop 1", 54.0, 1) in [mark[:3] for mark in entry.marks()]


def test_a_broken_file_in_a_folder_does_not_end_the_rest(convert):
    Path("b.txt").write_text("1.0\n-1.0\n")
    result = convert(". -o out -f jams")
    assert result.status == 1
    assert "b.txt, line 2" in result.err
    assert [path.name for path in Path("out").iterdir()] == ["a.jams"]
