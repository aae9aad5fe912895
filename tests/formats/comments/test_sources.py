import json
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edmevents.errors import EdmEventsError, EdmEventsWarning, FormatError
from edmevents.formats.comments.sources import holds_comments, read_comments


@pytest.fixture
def write(tmp_path):
    def write(content, name="a.txt", encoding="utf-8"):
        text = content if isinstance(content, str) else json.dumps(content)
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


def points(events):
    assert events["start"].equals(events["end"])
    return list(zip(events["label"], events["start"], strict=True))


def test_soundcloud(inputs):
    events = read_comments(inputs / "soundcloud.json")
    assert points(events) == [("drop", 61.2), ("drop", 63), ("build", 48), ("break", 120.5)]
    assert events.attrs["skipped"] == 1


def test_ytdlp_timestamp_is_the_posting_date(inputs):
    events = read_comments(inputs / "ytdlp.info.json")
    assert points(events) == [("drop", 64), ("build", 170), ("drop", 185)]
    assert set(events["track"]) == {"ytdlp"}
    assert events.attrs == {"skipped": 1, "track_from_file": True}


ONE = {"id": 1, "body": "drop", "timestamp": 0}
TWO = {"id": 2, "body": "break", "timestamp": "2500"}
PAGES = [{"collection": [ONE], "next_href": "x"}, {"collection": [ONE, TWO], "next_href": None}]


@pytest.mark.parametrize("content", [[ONE, TWO], PAGES, "\n".join(map(json.dumps, PAGES))])
def test_a_bare_list_and_pages_that_overlap(write, content):
    assert points(read_comments(write(content, encoding="utf-16"))) == [("drop", 0), ("break", 2.5)]


@pytest.mark.parametrize("timestamp", [None, "", -1])
def test_no_place_is_never_zero(write, timestamp):
    events = read_comments(write([{"body": "drop at 1:00", "timestamp": timestamp}]))
    assert events["start"].isna().all()
    assert list(events["track"]) == ["a"]
    assert events.attrs["skipped"] == 1


def test_several_tracks_go_by_their_ids(write):
    events = read_comments(write([{**ONE, "track_id": 7}, {**TWO, "track_id": 8}]))
    assert list(events["track"]) == ["7", "8"]


def test_no_users_name_is_read(write):
    comment = {"body": "@alice that drop", "timestamp": 5, "user": {"username": "bob"}}
    text = read_comments(write([comment])).to_csv()
    assert "drop" in text
    assert "alice" not in text
    assert "bob" not in text


@pytest.mark.parametrize(
    "content",
    [
        "time,text\n61.5,the drop\n70,nice\n",
        "Timestamp\tComment\r\n01:01.5\tloved the drop\r\n",
        "sep=;\nMy comments\nUser;Comment;Time (s);;\nann;DROP, café;61,5;;\n\n",
        'time,text\n61.5,"what\na ""drop"""\n',
        "label,time\n Drop ,0:01:01.5\n",
        "time_ms,body\n61500,drop\n",
        "start_time,timestamp,text\n61.5,1577934245,drop\n",
        "1:01.5\there comes the drop\n1:10\twow\n",
        "1:01.5 here comes the drop\n1:10 wow\n",
        '[{"time": "1:01.5", "text": "drop"}]',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_tables(write, content, encoding):
    assert points(read_comments(write(content, encoding=encoding))) == [("drop", 61.5)]


def test_a_track_with_no_keyword_is_not_lost(write):
    events = read_comments(write("track,time,text\n007.mp3,1,drop\nNA,2,hello\nc,,\nc,,drop\n"))
    assert list(events["track"]) == ["007", "NA", "c"]
    assert events.attrs == {"skipped": 1}


def test_keywords_can_change(inputs):
    events = read_comments(inputs / "soundcloud.json", keywords={"sad": ["heartbreak"]})
    assert points(events) == [("sad", 90)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,text\n1,a\n-3,drop\n", "line 3.*negative"),
        ("time,text\nsoon,drop\n", "line 2.*soon"),
        ("timestamp,text\n61200,drop\n", "line 2.*time_ms"),
        ("track,text\na,drop\n", "no column 'time'"),
        ("track,time\na,1\n", "no column 'text' or 'label'"),
        ("track,time,text\na,1,x\n,2,drop\n", "line 3.*name is missing"),
        ("ann,1,drop\n", "no header"),
        ([{"body": "drop", "timestamp": "soon"}], "comment 1.*soon"),
        ([{"body": "drop", "timestamp": 1577934245000}], "comment 1.*not a place"),
        ({"id": "x", "extractor": "youtube"}, "--write-comments"),
        ('{"collection": [', "line 1"),
    ],
)
def test_faults_are_named(write, content, message):
    with pytest.raises(FormatError, match=rf"a\.txt.*{message}"):
        read_comments(write(content))


def test_comments_are_told_from_labels(write, inputs):
    assert holds_comments(inputs / "soundcloud.json")
    assert holds_comments(write([ONE]))
    assert holds_comments(write("time,comment\n1,drop\n"))
    assert holds_comments(write("time,label\n1,drop\n", "a.comments.csv"))
    assert not holds_comments(write("start,label,comment\n1,drop,checked twice\n"))
    assert not holds_comments(inputs / "audacity.txt")
    assert not holds_comments(inputs / "labels-spreadsheet.csv")


KEYS = [
    "body",
    "text",
    "timestamp",
    "start_time",
    "time",
    "collection",
    "comments",
    "track_id",
    "id",
]
JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.sampled_from(["drop", "1:05", ""]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(KEYS), inner),
    max_leaves=8,
)
PIECES = ["time", "text", "track", "label", "drop", "1:05", "7", "-", *',;\t\n" ', "\n"]


@given(JSON.map(json.dumps) | st.lists(st.sampled_from(PIECES), max_size=25).map("".join))
def test_any_file_is_read_or_refused(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.txt"
    path.write_text(text)
    with suppress(EdmEventsError):
        holds_comments(path)
        events = read_comments(path)
        assert not (events["start"] < 0).any()
        assert events["label"].isna().equals(events["start"].isna())


@pytest.mark.parametrize(
    ("name", "expected", "skipped"),
    [
        (
            "soundcloud-urn.json",
            [("111", "drop", 27), ("111", "build", 14), ("222", "drop", 40)],
            0,
        ),
        ("soundcloud.csv", [("soundcloud", "build", 12), ("soundcloud", "drop", 31.2)], 0),
        ("no-text.info.json", [("no-text", "drop", 27.3), ("no-text", "drop", 40)], 1),
        ("two-times.info.json", [("two-times", "build", 46), ("two-times", "drop", 61)], 0),
        ("downloader.json", [("downloader", "drop", 65)], 0),
    ],
)
@pytest.mark.filterwarnings("error")
def test_files_as_the_services_give_them(inputs, name, expected, skipped):
    events = read_comments(inputs / "comments" / name)
    assert list(zip(events["track"], events["label"], events["start"], strict=True)) == expected
    assert events.attrs["skipped"] == skipped
    assert holds_comments(inputs / "comments" / name)


THREAD = {
    "snippet": {"topLevelComment": {"snippet": {"textDisplay": "<a href='x'>1:05</a><br>drop"}}},
    "replies": {"comments": [{"snippet": {"textOriginal": "agreed"}}]},
}


@pytest.mark.parametrize(
    "content",
    [
        {"kind": "youtube#commentThreadListResponse", "items": [THREAD]},
        {"comments": [{"cid": "a", "text": "1:05 drop", "time": "1 day ago"}]},
        "cid,text,time\na,1:05 drop,2 years ago\n",
        "id,timestamp,text\na,1704067200,drop at 1:05\n",
        "author,comment\nann,drop at 1:05\n",
        "timestamp,body\n65000,drop\n",
        "timestamp;body\n6.5E+04;drop\nNaN;drop\n",
        "timestamp,body\n1:05,drop\n",
        "timestamp,text\n65,drop\n",
        "urn;timestamp;body\nu1;65000.0;drop\nu1;65000.0;drop\nu2;;drop\nu3;-1;drop\n",
    ],
)
@pytest.mark.filterwarnings("error")
def test_other_files_of_these_kinds(write, content):
    assert points(read_comments(write(content))) == [("drop", 65)]


@pytest.mark.parametrize("content", ["timestamp,body\n65,drop\n", "timestamp,text\n12000,drop\n"])
def test_a_timestamp_of_doubtful_unit_is_remarked(write, content):
    with pytest.warns(EdmEventsWarning, match="'timestamp' is read as seconds"):
        read_comments(write(content))


def test_each_download_of_a_playlist_is_a_track(write):
    said = [{"id": "c", "text": "1:05 drop"}]
    entries = [{"id": name, "extractor": "youtube", "comments": said} for name in "ab"]
    for content in (entries, {"extractor": "youtube:tab", "entries": [*entries, None]}):
        assert list(read_comments(write(content))["track"]) == ["a", "b"]


@pytest.mark.parametrize("last", ["Total,,", "Total,,2", "TOTAL,131.5,"])
def test_a_row_of_sums_is_passed_over(write, last):
    with pytest.warns(EdmEventsWarning, match="line 3: .* row of sums"):
        events = read_comments(write(f"track,time,text\na,61.5,drop\n{last}\n"))
    assert list(events["track"]) == ["a"]


def test_label_files_hold_no_comments(inputs):
    assert not any(map(holds_comments, (inputs / "labels").iterdir()))
