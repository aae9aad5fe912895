import csv
import io

import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from edmevents.errors import FormatError, LimitError
from edmevents.formats.tables import table
from edmevents.formats.tables.spreadsheet import csv_text
from edmevents.formats.tables.table import parse_table

NAMES = {"track": ("file name",), "audio": ()}


def parse(text):
    return parse_table(text, "t.csv", NAMES)


def test_known_columns_get_our_names_and_others_keep_theirs():
    found = parse("My tracks;;\n\nFile_Name; Audio ;Key\n007;a.mp3;NA\n;;\n1e5;b.mp3\n")
    assert found.columns == {
        "track": ["007", "1e5"],
        "audio": ["a.mp3", "b.mp3"],
        "key": ["NA", ""],
    }
    assert list(found.places) == [4, 6]


def test_lines_are_counted_through_a_cell_of_several():
    assert list(parse('track,audio\n"a\nb",c\nd,e\n').places) == [2, 4]


def test_a_name_that_starts_with_a_hash_is_no_comment():
    assert parse("track,audio\n# to do\n#1 Crush,a\n").columns["track"] == ["#1 Crush"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('track,audio\na,b\n"c,d\ne,f\n', "line 3: a quote is not closed"),
        ("track,audio\na,b,c\n", "line 2: 3 cells under 2 headings"),
        ("track,audio,Track\na,b,c\n", "line 1: two columns are called 'track'"),
        ("track,key\na,b\n", "no column 'audio'; it has track, key"),
    ],
)
def test_faults_are_named(text, message):
    with pytest.raises(FormatError, match=message):
        parse(text).require("audio")


@pytest.mark.parametrize(
    "text",
    [
        "track,audio\n" + "a,b\n" * 600,
        "track,audio" + ",x" * 50 + "\na" * 50,
        "1\n" * 50 + "1\t" * 50,
    ],
    ids=["long", "wide header", "wide last row"],
)
def test_the_size_is_limited(monkeypatch, text):
    monkeypatch.setattr(table, "MAX_CELLS", 1000)
    with pytest.raises(LimitError, match="1,000 cells"):
        parse(text)


awkward = st.text("=+-@'\"#\\`,;\t\n aé1", min_size=1, max_size=6).map(str.rstrip).filter(bool)


@given(st.lists(st.tuples(awkward, awkward), max_size=4), st.sampled_from(",\t"))
@example([("=cmd|' /C calc'!A0", "'=1"), ("# a", " @b")], ",")
def test_text_is_no_formula_and_comes_back_unchanged(rows, delimiter):
    frame = pd.DataFrame(rows, columns=["track", "audio"], dtype=object)
    text = csv_text(frame, delimiter)
    for row in csv.reader(io.StringIO(text), delimiter=delimiter):
        assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in row)
    assert parse(text).frame().to_numpy().tolist() == frame.to_numpy().tolist()


def test_negative_numbers_are_not_guarded():
    assert csv_text(pd.DataFrame({"a": [-1.5, None], "b": [-2, 3]})) == "a,b\n-1.5,-2\n,3\n"


cell = st.sampled_from(["a", "1", "", " ", "track", "audio", "# b", "#c", "\\", "'=d"])


@given(st.lists(st.tuples(cell, cell).map(",".join), min_size=1, max_size=3))
def test_the_shortcut_for_plain_files_changes_nothing(lines):
    text = "\n".join(["track,audio", *lines])
    plain, general = parse(text), parse(text + '\n"",""')
    assert (plain.columns, list(plain.places)) == (general.columns, list(general.places))
