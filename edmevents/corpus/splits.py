"""Training, development and test sets that keep each group (an artist) whole."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

SHARES = {"train": 0.6, "dev": 0.2, "test": 0.2}


def assign_splits(
    groups: Sequence[str], weights: ArrayLike | None = None, seed: int = 0
) -> list[str]:
    """The split of each track, so that each split has its share of tracks and of `weights`.

    The groups are placed one by one in a seeded order, the largest first, and are then moved
    and swapped while that lowers the squared error of the shares. With three groups or more,
    no split is empty; of two, one is for training and one for the test.

    Args:
        groups: Each track's group.
        weights: Tracks × any counts that should be shared out too, such as of each label.
        seed: Chooses among the splits that are about equally well balanced.
    """
    if not len(groups):
        return []
    names, member = np.unique(np.asarray(groups), return_inverse=True)
    counts = np.column_stack([np.ones(len(member)), *([] if weights is None else [weights])])
    counts = counts[:, counts.any(axis=0)]
    sizes = np.zeros((len(names), counts.shape[1]))
    np.add.at(sizes, member, counts / counts.sum(axis=0))
    order = np.lexsort((np.random.default_rng(seed).random(len(names)), -np.bincount(member)))
    split = np.empty(len(names), int)
    split[order] = _place(sizes[order])
    return np.array(list(SHARES))[split[member]].tolist()


def _place(sizes: np.ndarray) -> np.ndarray:
    """The split's number for each row of groups × shares of the whole."""
    if len(sizes) <= len(SHARES):
        return np.array([0, 2, 1][: len(sizes)])
    shares = np.array(list(SHARES.values()))[:, None]
    excess = np.tile(-shares, sizes.shape[1])
    split = np.empty(len(sizes), int)
    for group, size in enumerate(sizes):
        split[group] = ((excess / shares) @ size).argmin()
        excess[split[group]] += size
    for empty in sorted(set(range(len(shares))) - set(split)):
        spare = np.flatnonzero(np.bincount(split)[split] > 1)[-1]
        excess[[split[spare], empty]] += [-sizes[spare], sizes[spare]]
        split[spare] = empty
    # A move is a swap with one of these empty groups, each of which stays in its split.
    real = len(sizes)
    sizes = np.r_[sizes, np.zeros_like(excess)]
    split = np.r_[split, np.arange(len(shares))]
    for group in [*range(min(real, 500))] * 3:
        change = sizes - sizes[group]
        saved = ((excess[split] - excess[split[group]] - change) * change).sum(axis=1)
        other = saved[: real if np.sum(split == split[group]) <= 2 else None].argmax()
        if saved[other] > 1e-12:
            excess[[split[group], split[other]]] += [change[other], -change[other]]
            split[[group, other]] = split[other], split[group if other < real else other]
    return split[:real]
