import os

import pytest

from edmevents.errors import EdmEventsError
from edmevents.parallel import each


def test_a_dead_worker_is_our_error_and_the_next_batch_runs():
    with pytest.raises(EdmEventsError, match="worker process crashed or was killed"):
        list(each(os._exit, [1, 1], jobs=2))
    assert list(each(abs, [-1, -2], jobs=2)) == [1, 2]
