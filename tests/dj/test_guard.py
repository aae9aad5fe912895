"""No format, flag or command replaces a library that is not our own."""

import shutil
from pathlib import Path

import pytest

from edmevents import write_events
from edmevents.api.writing import FORMATS, Export
from edmevents.errors import UsageError
from tests.dj.making import edit, mixxx_library, pads, result, sql

pytestmark = pytest.mark.filterwarnings("ignore::edmevents.EdmEventsWarning")


@pytest.fixture(autouse=True)
def _among_libraries(tmp_path, inputs, stored, monkeypatch):
    shutil.copytree(inputs / "libraries", tmp_path, dirs_exist_ok=True)
    for file in stored.glob("*-v?.[xn]ml"):
        shutil.copy(file, tmp_path)
    mixxx_library(tmp_path / "mixxxdb.sqlite", "/Music/new.mp3")
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def refused(cli):
    def run(line, target):
        before = Path(target).read_bytes()
        outcome = cli(*line.split(), "-o", target)
        return (outcome.status, Path(target).read_bytes()) == (2, before) and target in outcome.err

    return run


def test_a_merge_does_not_replace_another_collection(refused):
    assert refused("convert new.txt --merge playlist.nml", "collection.nml")


def test_a_library_that_we_cannot_parse_is_not_replaced(refused):
    assert refused("detect a.mp3", "stray-bytes.nml")


@pytest.mark.parametrize("format", FORMATS)
def test_no_format_replaces_a_library_of_any_name(refused, format):
    shutil.copy("collection.nml", "backup.bak")
    Path("wide").write_text(Path("twins.xml").read_text(), "utf-16")
    Path("master.db").write_bytes(bytes(range(256)))  # rekordbox encrypts its database
    Path("other.plist").write_text('<?xml version="1.0"?><plist/>')
    Path("link.csv").symlink_to("mixxxdb.sqlite")
    for name in ("collection.nml", "backup.bak", "wide", "master.db", "other.plist", "link.csv"):
        assert refused(f"convert new.txt --format {format}", name), name


def test_nor_does_another_command_or_a_file_in_a_folder(refused, cli, kinds):
    assert refused(f"onsets {kinds['a.wav']}", "collection.nml")
    Path("out").mkdir()
    shutil.copy("mixxxdb.sqlite", "out/new.csv")
    assert cli("convert", "new.txt", "-o", "out").status == 2
    assert Path("out/new.csv").read_bytes() == Path("mixxxdb.sqlite").read_bytes()


@pytest.mark.parametrize("source", ["playlist.nml", "mixxxdb.sqlite"])
def test_an_earlier_merge_is_replaced_only_by_one_of_the_same_collection(cli, refused, source):
    out, backup = f"out{Path(source).suffix}", f"backup{Path(source).suffix}"
    for _ in range(2):
        assert (
            cli("convert", "new.txt", "--merge", source, "-o", out, "--pads", "-,drop").status == 0
        )
    other = "collection.nml" if "nml" in source else mixxx_library("other", "/Other/new.mp3")
    assert refused(f"convert new.txt --merge {other}", out)
    assert refused("convert new.txt --format csv", out)
    shutil.copy(source, backup)
    assert refused(f"convert new.txt --merge {source}", backup)
    assert refused(f"convert new.txt --merge {source}", source)


def test_the_collection_may_have_changed_but_the_merge_may_not(cli, refused):
    line = "convert new.txt --merge playlist.nml"
    cli(*line.split(), "-o", "out.nml")
    edit(Path("playlist.nml"), 'START="1000.0"', 'START="2000.0"')
    assert cli(*line.split(), "-o", "out.nml").status == 0
    assert pads("out.nml")[0] == ("my cue on new", 2)
    edit(Path("out.nml"), 'START="61500', 'START="62500')
    assert refused(line, "out.nml")


def test_a_copy_that_mixxx_has_used_or_has_open_stays(cli, refused):
    line = "convert new.txt --merge mixxxdb.sqlite"
    cli(*line.split(), "-o", "copy.sqlite")
    Path("copy.sqlite-journal").touch()
    assert refused(line, "copy.sqlite")
    Path("copy.sqlite-journal").unlink()
    sql("copy.sqlite", "UPDATE library SET played = 1")
    assert refused(line, "copy.sqlite")


@pytest.mark.parametrize(
    "name", ["cues-v0.xml", "cues-v0.nml", "cues-v1.xml", "cues-v1.nml", "empty.xml"]
)
def test_our_own_export_of_each_version_is_replaced(flac, name):
    Path("empty.xml").touch()
    write_events(result(flac), name)
    assert pads(name)[1] == ("Drop 1", 64.5)


def test_a_merge_by_the_release_is_replaced(cli, refused):
    assert refused("convert new.txt --merge collection.nml", "merge-v0.nml")
    assert cli("convert", "new.txt", "--merge", "playlist.nml", "-o", "merge-v0.nml").status == 0


def test_an_export_by_the_release_to_which_the_user_added_stays(refused):
    edit(Path("cues-v0.xml"), "Build 1", "vocal")
    assert refused("convert new.txt", "cues-v0.xml")


def test_a_library_that_appears_during_a_batch_stays(flac):
    export = Export("late.nml")
    shutil.copy("collection.nml", "late.nml")
    with pytest.raises(UsageError, match="would be lost"):
        export.write(result(flac))
