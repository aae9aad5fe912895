import json

import pytest

from edmevents.errors import EdmEventsWarning, FormatError, LimitError
from edmevents.formats.tables import text
from edmevents.formats.tables.text import json_values, read_json, read_text


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_encoding_and_line_end(tmp_path, encoding, line_end):
    (tmp_path / "x").write_bytes(f"été – 5 €{line_end}b{line_end}".encode(encoding))
    assert read_text(tmp_path / "x") == "été – 5 €\nb\n"


def test_utf8_with_a_line_from_an_older_program(tmp_path):
    (tmp_path / "x").write_bytes("é🎵\n".encode() + "è\n".encode("cp1252"))
    assert read_text(tmp_path / "x") == "é🎵\nè\n"


@pytest.mark.parametrize(
    ("word", "encoding"), [("дроп", "cp1251"), ("ドロップ", "cp932"), ("边柯鹅窗", "gbk")]
)
def test_another_code_page_is_remarked(tmp_path, word, encoding):
    (tmp_path / "x").write_bytes(word.encode(encoding))
    with pytest.warns(EdmEventsWarning, match="save as UTF-8"):
        read_text(tmp_path / "x")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"PK\x03\x04..", "save it as CSV"),
        (b"ID3\x04\0\0\0\xff", "not a text"),
        (b"\xff\xfea", "cut"),
    ],
)
def test_what_is_not_text(tmp_path, content, cause):
    (tmp_path / "x").write_bytes(content)
    with pytest.raises(FormatError, match=cause):
        read_text(tmp_path / "x")


def test_a_missing_file(tmp_path):
    with pytest.raises(FormatError, match="x: No such file"):
        read_text(tmp_path / "x")


def test_a_file_past_the_limit(tmp_path):
    with (tmp_path / "x").open("wb") as file:
        file.truncate(text.MAX_BYTES + 1)
    with pytest.raises(LimitError, match="256 MiB"):
        read_text(tmp_path / "x")


def test_json_values_follow_one_another():
    assert json_values('{"a": 1}\n[2]{"b": 3} ', "x") == [{"a": 1}, [2], {"b": 3}]


def test_broken_json_names_its_line(tmp_path):
    (tmp_path / "x").write_text('{\n"a": }')
    with pytest.raises(FormatError, match="x, line 2: not valid JSON"):
        read_json(tmp_path / "x")


@pytest.mark.parametrize("depth", [101, 200_000])
def test_nesting_is_limited(depth):
    assert json_values("[" * 100 + "]" * 100, "x")
    with pytest.raises(LimitError, match="100 levels"):
        json_values("[" * depth + "]" * depth, "x")


def test_half_an_emoji_is_replaced():
    assert json_values(json.dumps(["a\ud83d", "🎵"]), "x") == [["a?", "🎵"]]
