from itertools import product

import numpy as np
import pytest

from edmevents.learning.alignment import Commented, _explain, align
from edmevents.learning.folds import group_folds
from edmevents.learning.perceptron import Perceptron, sigmoid


def test_one_comment_is_shared_between_candidates_as_by_enumeration():
    silent, pull = np.array([-1.0, 0.5, -2.0]), np.array([[9.0, 4.0, 0.0]])
    worlds = np.array(list(product([0, 1], repeat=3)))
    weights = np.exp(worlds @ silent) * (1 + worlds @ pull[0])
    log_odds, _ = _explain(silent, pull)
    np.testing.assert_allclose(sigmoid(log_odds), weights @ worlds / weights.sum(), atol=1e-3)


@pytest.mark.parametrize(("lag", "strays"), [(3, 1), (12, 2), (20, 1)])
def test_it_finds_the_lag_the_strays_and_even_uncommented_events(lag, strays):
    rng = np.random.default_rng(0)
    features, known, truth, silent = [], [], [], []
    for _ in range(50):
        times = np.cumsum(rng.uniform(6, 14, 20))
        event = np.isin(np.arange(20), rng.choice(17, 2, replace=False))
        features.append(rng.normal(size=(20, 8)) + 2.0 * event[:, None] * (np.arange(8) < 4))
        reactions = np.repeat(times[event], rng.poisson(1, 2))
        comments = np.r_[
            reactions + rng.normal(lag, 2, len(reactions)), rng.uniform(0, 210, strays)
        ]
        known.append(Commented(times, [comments], 210))
        truth.append(event)
        silent.append((np.abs(comments[:, None] - times - lag) > 6).all(0))
    chances, listeners = align(features, known, range(50))
    chance, truth, silent = np.concatenate(chances)[:, 0], np.hstack(truth), np.hstack(silent)
    assert truth[np.argsort(-chance)[: truth.sum()]].mean() > 0.6  # 0.1 by chance
    assert chance[silent & truth].mean() > 3 * chance[silent & ~truth].mean()
    assert listeners.summary()["lag"] == pytest.approx(lag, abs=1.5)
    assert listeners.summary()["stray"] == pytest.approx(strays / (strays + 2), abs=0.2)


def test_the_perceptron_learns_soft_targets_and_ignores_missing_ones():
    rng = np.random.default_rng(0)
    side = rng.random(2000) < 0.5
    features = side[:, None] + rng.normal(0, 0.3, (2000, 16))
    targets = np.column_stack([np.where(side, 0.8, 0.1), np.where(side, 1, np.nan)])
    chance = sigmoid(Perceptron.fit(features, targets, steps=600).predict(features))
    assert chance[side, 0].mean() == pytest.approx(0.8, abs=0.05)
    assert chance[~side, 0].mean() == pytest.approx(0.1, abs=0.05)
    assert chance[:, 1].min() > 0.9


def test_folds_keep_groups_whole_and_are_even():
    groups = np.repeat(np.arange(12), [6, 3, 3, 2, 2, 2, 1, 1, 1, 1, 1, 1])
    folds = group_folds(groups, 4)
    assert all(len(set(folds[groups == group])) == 1 for group in groups)
    assert np.bincount(folds).tolist() == [6, 6, 6, 6]
