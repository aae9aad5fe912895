import os
import shutil
import subprocess
import sys

import pytest
import soundfile

from edmevents.corpus import read_corpus
from edmevents.corpus.synth import write_corpus


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    write_corpus(folder, 3, short=True)
    return folder


def counts(out, name):
    return next(line for line in out.splitlines() if line.startswith(name))[len(name) :].split()


def test_synth_then_check(cli, tmp_path):
    made = cli("corpus", "synth", "-o", tmp_path, "--tracks", 5, "--short")
    assert (made.status, made.err) == (0, "")
    assert "synthetic audio" in made.out
    assert counts(made.out, "drop events") == ["6", "2", "2", "10"]
    checked = cli("corpus", "check", tmp_path, "--jobs", 1)
    assert (checked.status, checked.out, checked.err) == (0, made.out + "\nProblems: none\n", "")


def test_radio(cli, sound, tmp_path):
    result = cli("corpus", "radio", sound, sound, "-o", tmp_path, "--mixes", 1)
    assert (result.status, counts(result.out, "tracks with labels")) == (0, ["1", "1"])


def test_check_lists_every_problem(cli, sound, tmp_path):
    first, second, _ = sorted((sound / "audio").iterdir())
    shutil.copy(first, tmp_path / "a.flac")
    shutil.copy(second, tmp_path / "b.flac")
    shutil.copy(second, tmp_path / "copy.flac")
    samples, rate = soundfile.read(first)
    soundfile.write(tmp_path / "quieter.mp3", samples[500:] / 3, rate)
    (tmp_path / "text.mp3").write_text("not audio")
    (tmp_path / "tracks.csv").write_text(
        "audio,group,split\na.flac,Ann Lee,train\nb.flac,ann-lee,test\n"
        "copy.flac,,\nquieter.mp3,,\ntext.mp3,,\ngone.mp3,,\n"
    )
    (tmp_path / "labels.csv").write_text(
        "track,label,start\na,drop,5\na,drop,5\nb,drop,500\nb,dorp,9\nstranger,drop,1\n"
    )
    (tmp_path / "comments.csv").write_text("track,label,time\na,drop,6000\n")
    result = cli("corpus", "check", tmp_path, "--jobs", 1)
    problems = [
        *("is called 'stranger'", "gone: no audio at", "text.mp3: not audio"),
        *("copy: the same audio as b", "a: the same audio as quieter"),
        *("a: the drop at 5 s is listed twice", "b: the drop at 500 s runs past"),
        *("a: comments past", "group 'Ann Lee' crosses the splits test and train"),
    ]
    assert result.status == 1
    assert [problem for problem in problems if problem not in result.out] == []
    assert f"Problems: {len(problems)}" in result.out
    assert "'dorp' in 'b' is rare" in result.err
    assert "copy: the same audio as b" in cli("corpus", "check", tmp_path, "--quick").out


def test_check_goes_on_after_a_broken_table(cli, tmp_path):
    (tmp_path / "tracks.csv").write_text(f"track,audio\na,gone.mp3\nb,{'x' * 300}\n")
    (tmp_path / "labels.csv").write_text("track,label,start,end\na,build,9,5\n")
    result = cli("corpus", "check", tmp_path)
    assert result.status == 1
    assert "labels.csv, line 2" in result.out
    assert "a: no audio" in result.out


def test_import_with_keywords_and_a_broken_file(cli, tmp_path):
    for name, text in {"a": "1,banger\n2,drop\n3,break\n", "b": "-1,drop\n"}.items():
        (tmp_path / f"{name}.mp3").write_text(name)
        (tmp_path / f"{name}.csv").write_text(f"time,text\n{text}")
    result = cli("corpus", "import", tmp_path, "-o", tmp_path / "o", "--keywords", "drop=banger")
    assert result.status == 1
    assert "b.csv, line 2" in result.err
    (track,) = read_corpus(tmp_path / "o")
    assert track.comments[["label", "start"]].to_numpy().tolist() == [["drop", 1], ["break", 3]]


@pytest.mark.parametrize(
    "arguments",
    [("synth", "--stray", 2), ("synth", "--tracks", 0), ("import", ".", "--keywords", "drop")],
)
def test_wrong_usage(cli, tmp_path, arguments):
    assert cli("corpus", *arguments, "-o", tmp_path / "o").status == 2
    assert not (tmp_path / "o").exists()


def test_a_name_beyond_the_code_page_of_a_pipe_is_escaped(tmp_path):
    command = [sys.executable, "-m", "edmevents", "corpus", "synth", "--tracks=1", "--short"]
    narrow = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run([*command, tmp_path / "中"], env=narrow, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert rb"\u4e2d: synthetic audio" in done.stdout
