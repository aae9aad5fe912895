from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edmevents.corpus.splits import assign_splits


@given(st.lists(st.tuples(st.sampled_from("abcdefgh"), st.integers(0, 9)), max_size=30))
def test_groups_stay_whole_and_no_split_is_empty(rows):
    groups = [group for group, _ in rows]
    splits = assign_splits(groups, [weight for _, weight in rows])
    assert len(set(zip(groups, splits, strict=True))) == len(set(groups))
    assert set(splits) == set(["train", "test", "dev"][: len(set(groups))])


def test_tracks_and_events_are_shared_out():
    rng = np.random.default_rng(0)
    groups, events = rng.zipf(1.2, 400) % 150, rng.poisson([2, 0.3], (400, 2))
    splits = np.array(assign_splits(list(map(str, groups)), events))
    for split, share in (("train", 0.6), ("dev", 0.2), ("test", 0.2)):
        assert np.mean(splits == split) == pytest.approx(share, abs=0.01)
        assert events[splits == split].sum(0) / events.sum(0) == pytest.approx(share, abs=0.01)


def test_the_seed_chooses_and_the_order_does_not():
    groups = list("abcdefghij")
    first = assign_splits(groups)
    assert Counter(first) == {"train": 6, "dev": 2, "test": 2}
    assert assign_splits(groups[::-1]) == first[::-1]
    assert assign_splits(groups, seed=1) != first
