"""Folds that keep each group (an artist) whole."""

from collections.abc import Sequence

import numpy as np


def group_folds(groups: Sequence[str] | np.ndarray, count: int, seed: int = 0) -> np.ndarray:
    """A fold number for each item, with folds of nearly equal size.

    Groups go, the largest first and equal ones in a seeded order, to the smallest fold so far.
    There are no more folds than groups. The result is the same under any scikit-learn.
    """
    _, member, sizes = np.unique(np.asarray(groups), return_inverse=True, return_counts=True)
    filled = np.zeros(min(count, len(sizes)))
    fold = np.zeros(len(sizes), dtype=int)
    for group in np.lexsort((np.random.default_rng(seed).random(len(sizes)), -sizes)):
        fold[group] = filled.argmin()
        filled[fold[group]] += sizes[group]
    return fold[member]
