import os
import pickle
import tempfile
from operator import call

import numpy as np
import pytest

from edmevents.errors import EdmEventsError
from edmevents.parallel import each, shared


def test_a_dead_worker_is_our_error_and_the_next_batch_runs():
    with pytest.raises(EdmEventsError, match="worker process crashed or was killed"):
        list(each(os._exit, [1, 1], jobs=2))
    assert list(each(abs, [-1, -2], jobs=2)) == [1, 2]


def test_workers_get_shared_arrays_whole_from_a_file_that_is_then_removed(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    table = np.random.default_rng(0).random((300, 70))
    value = [np.array([b"odd"]), table, table.T, table[:3, ::2], np.zeros(0), table.astype("f2")]
    with shared(value, 2) as fetch:
        assert len(pickle.dumps(fetch)) < table.nbytes / 20
        for received in each(call, [fetch, fetch], jobs=2):
            np.testing.assert_equal(received, value)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_value_without_arrays_can_be_shared(jobs):
    with shared({"a": 1}, jobs) as fetch:
        assert fetch() == {"a": 1}
