"""`edmevents evaluate`"""

import json

import pytest

REFERENCE = "track,label,start,end\na,drop,60,60\na,build,45,60\nb,drop,90,90\nb,drop,200,200\n"
ESTIMATE = (
    "track,label,start,end,confidence\n"
    "a.mp3,drop,60.2,60.2,0.9\na.mp3,build,50,60,0.8\nb.mp3,drop,91,91,0.7\nb.mp3,drop,10,10,0.1\n"
)
EVERYTHING = [
    *("--per-track", "--errors", "--pairs", "--timing", "--curve", "--distances", "--bootstrap"),
    *("--sweep", "0.5,7.5", "--segments", 1, "--counts", 10, "--windows", 15),
]


@pytest.fixture
def files(tmp_path):
    paths = tmp_path / "reference.csv", tmp_path / "estimate.csv"
    for path, text in zip(paths, (REFERENCE, ESTIMATE), strict=True):
        path.write_text(text)
    return paths


def parsed(result):
    assert result.status == 0, result.err
    return json.loads(result.out, parse_constant=pytest.fail)


def test_the_table(cli, files):
    result = cli("evaluate", *files, "--errors")
    assert (result.status, result.err) == (0, "")
    assert result.out.splitlines() == [
        "Matching: start within 3 s",
        "label    precision  recall      F  hits  false  missed",
        "build        0.000   0.000  0.000     0      1       1",
        "drop         0.667   0.667  0.667     2      1       1",
        "overall      0.500   0.500  0.500     2      2       2",
        "macro        0.333   0.333  0.333     2      2       2",
        "",
        "Misses and false alarms",
        "track  label  outcome        start      end",
        "a      build  miss          45.000   60.000",
        "a      build  false alarm   50.000   60.000",
        "b      drop   false alarm   10.000   10.000",
        "b      drop   miss         200.000  200.000",
    ]


@pytest.mark.parametrize(
    ("options", "hits"),
    [
        (["--tolerance", 0], 0),
        (["--tolerance", 0.2], 1),
        (["--tolerance", 0.5, "--ends"], 2),
        (["--tolerance", 5, "--label", "build"], 1),
        (["--iou", 0.5], 1),
        (["--protocol", "overlap"], 1),
        (["--protocol", "sed_eval"], 1),
        (["--protocol", "sed_eval", "--collar", 5], 3),
        (["--protocol", "stowell", "--collar", 5, "--share", 0.1], 2),
        (["--protocol", "mirex", "--collar", 1], 2),
    ],
)
def test_criteria(cli, files, options, hits):
    report = parsed(cli("evaluate", *files, *options, "--json"))
    assert list(report["overall"]) == ["precision", "recall", "f_measure", "tp", "fp", "fn"]
    assert report["overall"]["tp"] == sum(one["tp"] for one in report["labels"].values()) == hits


def test_every_section(cli, files, tmp_path):
    info = tmp_path / "info.csv"
    info.write_text("File;Duration\na.wav;5:00\nb.wav;300,0\n")
    options = [*EVERYTHING, "--track-info", info, "--compare", files[0]]
    report = parsed(cli("evaluate", *files, *options, "--json"))
    assert report["per_track"]["tracks"]["a"]["tp"] == 1
    assert [row["tp"] for row in report["sweep"]] == [1, 3]
    assert report["curve"]["labels"]["drop"]["area"] == pytest.approx(2 / 3)
    assert report["curve"]["overall"]["threshold"] == 0.7
    assert report["segments"]["overall"]["error_rate"] == pytest.approx(9 / 18)
    assert report["counts"]["labels"]["drop"]["rms_error"] == pytest.approx((2 / 60) ** 0.5)
    assert report["windows"]["labels"]["build"]["tn"] == 39
    assert report["distances"]["labels"]["build"]["ea_dist"] == 45
    assert report["bootstrap"]["overall"] == {"value": 0.5, "low": 0.5, "high": 0.5}
    assert report["comparison"]["overall"]["difference"] == -0.5
    assert report["timing"]["labels"]["drop"]["start_bias"] == pytest.approx(0.6)
    assert [pair["estimate_start"] for pair in report["pairs"]] == [60.2, 91]
    assert len(report["errors"]) == 4
    assert cli("evaluate", *files, *options).out.count("\n\n") == 12


@pytest.mark.parametrize("protocol", ["sed_eval", "mirex", "few-shot"])
@pytest.mark.parametrize("empty", [(0,), (1,), (0, 1)])
def test_every_section_with_an_empty_side(cli, files, empty, protocol):
    for side in empty:
        files[side].write_text("track,label,start,end\n")
    options = [o for o in EVERYTHING if o not in ("--sweep", "0.5,7.5")] + ["--protocol", protocol]
    result = cli("evaluate", *files, *options)
    assert result.status == 0
    assert "has no events" in result.err
    assert parsed(cli("evaluate", *files, *options, "--json"))["overall"]["f_measure"] == 0


def test_a_broken_file_does_not_end_a_folder(cli, tmp_path):
    texts = {"r/drums/a.onsets": "1\n", "r/voice/b.onsets": "1\n", "e/a.txt": "1\n"}
    for name, text in (texts | {"e/b.txt": "1\n-4\n"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    result = cli("evaluate", tmp_path / "r", tmp_path / "e", "--protocol", "mirex", "--json")
    assert result.status == 1
    assert "b.txt, line 2" in result.err
    classes = json.loads(result.out)["onsets"]["classes"]
    assert {name: row["recall"] for name, row in classes.items()} == {"drums": 1, "voice": 0}


def test_labels_stay_text(cli, files):
    for path in files:
        path.write_text("start,label\n1,[bold]\x1b[2Joverall\n")
    assert "[bold]\\x1b[2Joverall" in cli("evaluate", *files).out


@pytest.mark.parametrize(
    "options",
    [
        ["--tolerance", 1, "--iou", 0.5],
        ["--tolerance", 1, "--protocol", "mirex"],
        ["--tolerance", "nan"],
        ["--tolerance", -1],
        ["--iou", 50],
        ["--protocol", "mirx"],
        ["--collar", 1],
        ["--protocol", "mirex", "--share", 1],
        ["--protocol", "overlap", "--sweep", 1],
        ["--sweep", "1;2"],
        ["--segments", 0],
        ["--counts", "inf"],
        ["--lead-in", -1],
    ],
)
def test_wrong_usage(cli, files, options):
    result = cli("evaluate", *files, *options)
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)


def test_input_that_cannot_be_scored(cli, files, tmp_path):
    files[1].write_text("track,label,start\nz,drop,1\n")
    for estimate, cause in (files[1], "no track in common"), (tmp_path / "gone.csv", "gone.csv"):
        result = cli("evaluate", files[0], estimate)
        assert (result.status, result.out, result.err.count("\n")) == (1, "", 1)
        assert cause in result.err


@pytest.fixture
def dcase(tmp_path):
    """Half an hour each: a dog is found after one false alarm, and a cat at once."""
    (tmp_path / "scores").mkdir()
    texts = {
        "truth.tsv": "filename,onset,offset,event_label\n"
        "a.wav,0,1,Dog\na.wav,1,2,$Cat$\nb.wav,,,\n",
        "durations.tsv": "filename,duration\na.wav,1800\nb.wav,1800\n",
        "scores/a.tsv": "onset,offset,$Cat$,Dog\n0,1,0,0.5\n1,2,0.8,0\n2,30,0,0\n",
        "scores/b.tsv": "onset,offset,$Cat$,Dog\n0,1,0,0.9\n1,30,0,0\n",
        "found.tsv": "filename,onset,offset,event_label,confidence\n"
        "a.wav,0,1,Dog,0.5\na.wav,1,2,$Cat$,0.8\nb.wav,0,1,Dog,0.9\n",
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text.replace(",", "\t"))
    truth, durations = tmp_path / "truth.tsv", tmp_path / "durations.tsv"
    return lambda name: ("evaluate", truth, tmp_path / name, "--durations", durations)


@pytest.mark.parametrize("estimate", ["scores", "found.tsv"])
def test_psds_of_frame_scores_and_of_events(cli, dcase, estimate):
    result = cli(*dcase(estimate), "--psds")
    assert (result.status, result.err) == (0, "")
    assert result.out.splitlines() == [
        "Polyphonic sound detection score",
        "label     psds1   psds2",
        "$Cat$    1.0000  1.0000",
        "Dog      0.9900  0.9900",
        "overall  0.9900  0.9900",
    ]


def test_psds_beside_another_measure_and_as_a_picture(cli, dcase, tmp_path):
    options = "--scenario", "alpha_st=0", "--plot", tmp_path / "roc.svg", "--iou", 0.5, "--json"
    report = parsed(cli(*dcase("found.tsv"), *options))
    [(name, psds)] = report["psds"].items()
    assert (name, psds["value"], report["overall"]["tp"]) == ("alpha_st=0", 0.995, 2)
    assert psds["points"] == [{"efpr": 0, "etpr": 0.5}, {"efpr": 1, "etpr": 1}]
    assert psds["labels"]["Dog"]["points"][0]["threshold"] is None
    picture = (tmp_path / "roc.svg").read_text()
    assert "alpha_st=0: 0.9950" in picture and "$Cat$" in picture


@pytest.mark.parametrize(
    ("options", "message"),
    [(("--psds", "--errors"), "have only a PSDS"), (("--plot", "roc.txt"), "a picture's name")],
)
def test_wrong_usage_of_psds(cli, dcase, options, message):
    result = cli(*dcase("scores"), *options)
    assert result.status == 2 and message in result.err


def test_frame_scores_without_psds_get_a_hint(cli, dcase):
    assert "looks like frame scores" in cli(*dcase("scores")).err


def test_a_broken_table_of_scores_fails_the_command_but_not_the_rest(cli, dcase, tmp_path):
    (tmp_path / "scores" / "b.tsv").write_text("onset\toffset\t$Cat$\tDog\n0\t1\t0\n")
    result = cli(*dcase("scores"), "--psds")
    assert result.status == 1 and "b.tsv, line 2" in result.err and "overall" in result.out


def test_against_a_djs_cues_only_what_they_mark_is_scored(cli, files, tmp_path):
    def track(name, cue, start):
        mark = f'<POSITION_MARK Name="{cue}" Type="0" Start="{start}" Num="0"/>'
        return f'<TRACK TrackID="{start}" Location="file://localhost/m/{name}.wav">{mark}</TRACK>'

    tracks = track("a", "drop", 60) + track("b", "hook", 90) + track("unheard", "Drop", 30)
    library = tmp_path / "rekordbox.xml"
    library.write_text(f"<DJ_PLAYLISTS><COLLECTION>{tracks}</COLLECTION></DJ_PLAYLISTS>")
    result = cli("evaluate", library, files[1], "--cue-name", "hook=drop", "--json")
    report = parsed(result)
    assert (report["partial"], list(report["labels"])) == (True, ["drop"])
    assert [report["overall"][count] for count in ("tp", "fp", "fn")] == [2, 1, 0]
    assert "precision and F are lower bounds" in result.err
    assert "partial" not in parsed(cli("evaluate", files[0], library, "--json"))


def test_the_dialect_serves_both_sides(cli, tmp_path):
    (tmp_path / "a.txt").write_text("10\t12\n")
    (tmp_path / "b.txt").write_text("11\t11\n")
    sides = "evaluate", tmp_path / "a.txt", tmp_path / "b.txt", "--ends", "--tolerance", 0, "--json"
    assert parsed(cli(*sides))["overall"]["tp"] == 0
    assert parsed(cli(*sides, "--dialect", "start,duration"))["overall"]["tp"] == 1
