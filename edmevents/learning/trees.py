"""Tree ensembles as plain arrays: stored without pickle, and applied without scikit-learn."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from edmevents.cache import Arrays

_PAIRS = 1 << 16  # (row, tree) pairs that walk down together


@dataclass(frozen=True, eq=False)
class Trees:
    """The sum of the leaves that a row reaches in each tree. Features must not be NaN.

    Attributes:
        roots: The first node of each tree.
        feature, threshold: A row goes to the second child if its feature is above the threshold.
        children: Nodes × 2. A leaf's children are itself; other children come after their parent.
        value: What each leaf adds.
    """

    roots: np.ndarray
    feature: np.ndarray
    threshold: np.ndarray
    children: np.ndarray
    value: np.ndarray

    @classmethod
    def from_boosting(cls, model: Any) -> Self:
        """The raw score (log odds) of a binary scikit-learn `HistGradientBoosting` model."""
        trees = [cls._tree([True], [0], [0.0], [0], [0], model._baseline_prediction.ravel())]
        names = ("is_leaf", "feature_idx", "num_threshold", "left", "right", "value")
        trees += [cls._tree(*(tree.nodes[name] for name in names)) for (tree,) in model._predictors]
        return cls.total(trees)

    @classmethod
    def from_forest(cls, model: Any) -> Self:
        """The prediction of a scikit-learn forest regressor with one output."""
        trees = [
            cls._tree(
                tree.children_left < 0,
                tree.feature,
                tree.threshold,
                tree.children_left,
                tree.children_right,
                tree.value[:, 0, 0],
            )
            for tree in (estimator.tree_ for estimator in model.estimators_)
        ]
        return cls.total(trees, 1 / len(trees))

    @classmethod
    def total(cls, parts: Iterable["Trees"], weight: float = 1.0) -> Self:
        """The sum of several ensembles, times `weight`."""
        parts = list(parts)
        offsets = np.cumsum([0, *(len(part.value) for part in parts[:-1])]).tolist()
        return cls(
            np.concatenate([p.roots + at for p, at in zip(parts, offsets, strict=True)]),
            np.concatenate([part.feature for part in parts]),
            np.concatenate([part.threshold for part in parts]),
            np.concatenate([p.children + at for p, at in zip(parts, offsets, strict=True)]),
            np.concatenate([part.value for part in parts]) * np.float32(weight),
        )

    @classmethod
    def _tree(cls, leaf: Any, feature: Any, limit: Any, left: Any, right: Any, value: Any) -> Self:
        leaf = np.asarray(leaf, bool)
        children = np.where(leaf, np.arange(len(leaf)), [left, right]).T
        limit = np.where(leaf, 0.0, limit)
        below = limit.astype(np.float32)  # rounded down, float32 features split just as before
        below = np.where(below > limit, np.nextafter(below, np.float32(-np.inf)), below)
        return cls(
            np.zeros(1, np.int32),
            np.where(leaf, 0, feature).astype(np.int32),
            below,
            np.ascontiguousarray(children, np.int32),
            np.where(leaf, value, 0).astype(np.float32),
        )

    def predict(self, features: np.ndarray) -> np.ndarray:
        """The score of each row."""
        scores = np.zeros(len(features))
        batch = max(1, _PAIRS // len(self.roots))
        for start in range(0, len(features), batch):
            rows = np.ascontiguousarray(features[start : start + batch], np.float32)
            scores[start : start + batch] = self.value.take(self._leaves(rows)).sum(1, dtype=float)
        return scores

    def _leaves(self, rows: np.ndarray) -> np.ndarray:
        """The leaf that each row reaches in each tree."""
        leaves = np.tile(self.roots, len(rows))
        walking = np.arange(len(leaves))
        row = np.repeat(np.arange(len(rows)) * rows.shape[1], len(self.roots))
        node = leaves.copy()
        while len(walking):
            for _ in range(2):
                above = rows.take(row + self.feature.take(node)) > self.threshold.take(node)
                node = self.children.take(2 * node + above)
            leaves[walking] = node
            inner = np.flatnonzero(self.children.take(2 * node) != node)
            walking, row, node = walking[inner], row[inner], node[inner]
        return leaves.reshape(len(rows), -1)

    def arrays(self, prefix: str) -> Arrays:
        """The arrays for a model file, with names that start with `prefix`."""
        return {f"{prefix}.{field.name}": getattr(self, field.name) for field in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: Arrays, prefix: str, n_features: int) -> Self:
        """The inverse of `arrays`. Raises `ValueError` unless every walk ends at a leaf."""
        trees = cls(*(arrays[f"{prefix}.{field.name}"] for field in fields(cls)))
        count = len(trees.value)
        own = np.arange(count)[:, None]
        sound = (
            trees.feature.shape == trees.threshold.shape == trees.value.shape == (count,)
            and trees.children.shape == (count, 2)
            and trees.roots.ndim == 1
            and all(a.dtype.kind == "i" for a in (trees.roots, trees.feature, trees.children))
            and np.isfinite([trees.value, trees.threshold]).all()
            and 0 <= trees.roots.min() <= trees.roots.max() < count
            and 0 <= trees.feature.min() <= trees.feature.max() < n_features
            and trees.children.max() < count
            and ((trees.children > own).all(1) | (trees.children == own).all(1)).all()
        )
        if not sound:
            raise ValueError(f"the trees '{prefix}' are unsound")
        return trees
