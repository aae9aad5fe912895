import shutil

import pytest

from edmevents import load_model
from edmevents.corpus.synth import write_corpus

QUICK = ("--preset", "quick", "--set", "steps=100", "--jobs", 1)


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("corpus")
    return folder, write_corpus(folder, tracks=10, short=True)


def test_it_leaves_the_test_split_out_and_repeats_exactly(cli, corpus, tmp_path):
    folder, tracks = corpus
    for name in "ab":
        assert cli("train", folder, "-o", tmp_path / name, *QUICK).status == 0
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    used = load_model(tmp_path / "a").info["tracks"]
    assert used == [track.name for track in tracks if track.split != "test"]
    assert len(used) < len(tracks)


def test_atc_reports_the_lag(cli, corpus, tmp_path):
    result = cli("train", corpus[0], "-o", tmp_path / "a", "--strategy", "atc", *QUICK)
    info = load_model(tmp_path / "a").info
    assert f"lag: {info['found']['lag']:.3g}" in result.out
    assert (info["expert_tracks"], info["labels"]) == (0, {})


def test_bad_files_are_reported_and_the_rest_is_learned(cli, corpus, tmp_path):
    for number, track in enumerate(corpus[1][:5]):
        shutil.copy(track.audio, tmp_path / f"{number}.flac")
        track.labels.drop(columns="track").to_csv(tmp_path / f"{number}.csv", index=False)
    (tmp_path / "0.flac").write_text("not audio")
    (tmp_path / "1.csv").write_text("label,start,end\ndrop,9,3\n")
    result = cli("train", tmp_path, "-o", tmp_path / "a.model", *QUICK)
    assert result.status == 1
    assert "0.flac" in result.err and "1.csv" in result.err
    assert load_model(tmp_path / "a.model").info["tracks"] == ["2", "3", "4"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--strategy", "CELFT"], "Did you mean 'CELFTC'"),
        (["--expert-share", 20], "between 0 and 1"),
        (["--strategy", "TC", "--expert-share", 0.5], "no expert labels"),
        (["--strategy", "ATC", "--detector", "odo"], "'phrase' and 'svm'"),
        (["--set", "steps"], "NAME=VALUE"),
        (["--jobs", 0], "jobs"),
    ],
)
def test_wrong_usage_exits_with_2_and_writes_nothing(cli, corpus, tmp_path, options, cause):
    result = cli("train", corpus[0], "-o", tmp_path / "a", *options)
    assert (result.status, list(tmp_path.iterdir())) == (2, [])
    assert cause in result.err
