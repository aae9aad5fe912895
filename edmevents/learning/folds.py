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


def held_out(y: np.ndarray, groups: np.ndarray, count: int, seed: int) -> list[np.ndarray]:
    """Masks of up to `count` folds of whole groups, each with some of the rarer class (0 or 1).

    Every fold leaves both classes to train on. Where that cannot be, there are no folds.
    """
    rare = np.isin(groups, groups[y == np.bincount(y, minlength=2).argmin()])
    count = min(count, len(np.unique(groups[rare])))
    if count < 2:
        return []
    fold = np.zeros(len(y), int)
    fold[rare] = group_folds(groups[rare], count, seed)
    if not rare.all():
        fold[~rare] = count - 1 - group_folds(groups[~rare], count, seed)
    masks = [fold == index for index in range(count)]
    masks = [mask for mask in masks if np.ptp(y[~mask])]
    return masks if len(masks) > 1 else []
