from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from edmevents.corpus.osf import read_record
from edmevents.errors import EdmEventsWarning, FormatError
from tests.corpus.osf_folder import write_record


def spans(path, starts, ends):
    write_record(path, drop=[500], build_start=starts, build_end=ends)
    return read_record(path)[0][["start", "end"]].to_numpy().tolist()[:-1]


@pytest.mark.filterwarnings("error")
def test_a_lone_zero_is_none_unless_it_starts_a_span(tmp_path):
    assert spans(tmp_path / "a.mat", [0], [0]) == []
    assert spans(tmp_path / "a.mat", [0], [15]) == [[0, 15]]
    assert spans(tmp_path / "a.mat", [60, 0], [70, 15]) == [[0, 15], [60, 70]]


@pytest.mark.parametrize(
    ("starts", "ends", "kept", "message"),
    [
        ([-2], [14], [[0, 14]], "starts at -2 now starts at 0"),
        ([20, 335], [30, 186], [[20, 30]], "from 335 to 186 is left out"),
        ([20, 90], [100], [[20, 20], [90, 100]], "at 20 has no end"),
        ([20], [0], [[20, 20]], "at 20 has no end"),
        ([90], [30, 100], [[90, 100]], "ends at 30 has no start"),
    ],
)
def test_what_is_usable_is_kept_and_the_rest_listed(tmp_path, starts, ends, kept, message):
    with pytest.warns(EdmEventsWarning, match=rf"a\.mat: a build.*{message}"):
        assert spans(tmp_path / "a.mat", starts, ends) == kept


def test_comments_are_sorted_and_do_not_wrap_round(tmp_path):
    write_record(tmp_path / "a.mat", drop_tc=[200, 0, 10], break_tc=[300])
    labels, comments = read_record(tmp_path / "a.mat")
    assert labels is None
    assert (comments["start"] - 100).tolist() == [-100, -90, 100, 200]


@pytest.mark.parametrize("variables", [{"other": 1}, {"drop": "soon"}, {"drop": {"at": 1, "b": 2}}])
def test_foreign_files(tmp_path, variables):
    savemat(tmp_path / "a.mat", variables)
    with pytest.raises(FormatError, match=r"a\.mat"):
        read_record(tmp_path / "a.mat")


@pytest.mark.filterwarnings("ignore")
@given(st.integers(0, 600), st.binary(max_size=3), st.booleans())
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, place, patch, cut):
    path = tmp_path_factory.getbasetemp() / "damaged.mat"
    write_record(path, drop=[60], build_start=[40], build_end=[60], drop_tc=[61])
    data = path.read_bytes()
    path.write_bytes(data[:place] + patch + (b"" if cut else data[place + len(patch) :]))
    with suppress(FormatError):
        assert np.all(read_record(path)[1]["start"] >= 0)
