"""Folders of frame scores."""

import pytest

from edmevents.formats.frame_scores import read_frame_scores, score_files

PLAIN = "onset\toffset\tDog\tSong\n0.0\t0.5\t0.25\t1e-05\n0.5\t1.0\t1.0\t0.5\n"


def read(folder, *texts):
    for name, text in zip("abc", texts, strict=False):
        (folder / f"{name}.tsv").write_bytes(text if isinstance(text, bytes) else text.encode())
    errors = []
    return read_frame_scores(score_files(folder), errors.append), list(map(str, errors))


@pytest.mark.parametrize(
    "saved",
    [
        PLAIN,
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\n\n"),
        PLAIN.rstrip(),
        "Dog\tonset\toffset\tSong\n0.25\t0\t0.5\t1e-5\n1\t0.5\t1\t0.5\n",
        PLAIN.replace("\t", ","),
        PLAIN.replace("\t", ";").replace(".", ","),
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
    ],
)
@pytest.mark.parametrize("alike", [True, False])
def test_a_table_is_read_however_it_was_saved(tmp_path, saved, alike):
    tables, errors = read(tmp_path, saved, saved if alike else PLAIN)
    expected = {"onset": [0, 0.5], "offset": [0.5, 1], "dog": [0.25, 1], "song": [1e-5, 0.5]}
    assert ([table.to_dict("list") for table in tables.values()], errors) == ([expected] * 2, [])


@pytest.mark.parametrize("cell", ["", "nan", "inf", "high", "1\t1"])
def test_a_broken_table_is_named_with_its_line_and_left_out(tmp_path, cell):
    tables, [error] = read(tmp_path, PLAIN.replace("0.25", cell), PLAIN)
    assert list(tables) == ["b"] and "a.tsv, line 2" in error


@pytest.mark.parametrize(
    "text",
    [
        "onset\toffset\n0\t1\n",
        "onset\toffset\tevent_label\n0\t1\t3\n",
        "onset\toffset\tconfidence\n0\t1\t0.5\n",
        "onset\toffset\tspecies\n0\t1\towl\n",
        "filename\tonset\toffset\n7\t0\t1\n",
        "0\t1\t0.5\n",
        "",
    ],
)
def test_events_are_not_taken_for_scores(tmp_path, text):
    assert read(tmp_path, text) == ({}, [])
