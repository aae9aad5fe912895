"""Score each candidate on its own, with a perceptron and boosted trees.

The two err in different places, so their mean is better than either.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from edmevents.cache import Arrays
from edmevents.learning.perceptron import Perceptron
from edmevents.learning.trees import Trees

_INSIDE_WEIGHT = 0.3
_NEGATIVES = 0.25  # the share of plain negatives that the trees see


@dataclass(frozen=True, eq=False)
class Scorer:
    """One perceptron for all targets, and trees for the starts of some kinds."""

    perceptron: Perceptron
    trees: dict[int, Trees]

    @classmethod
    def fit(
        cls, features: np.ndarray, targets: np.ndarray, *, steps: int, trees: int, seed: int
    ) -> Self:
        """Learn `targets` (candidates × 2 × kinds), which are probabilities or NaN."""
        kinds = targets.shape[2]
        weights = np.repeat([1, _INSIDE_WEIGHT], kinds)
        flat = targets.reshape(len(targets), -1)
        perceptron = Perceptron.fit(features, flat, weights, steps=steps, seed=seed)
        boosted = {
            kind: _boost(features, targets[:, 0, kind], trees, seed + kind)
            for kind in range(kinds - 1)
            if trees and np.nansum(targets[:, 0, kind]) >= 40
        }
        return cls(perceptron, boosted)

    def predict(self, features: np.ndarray) -> np.ndarray:
        """Candidates × 2 × kinds, as log odds."""
        scores = self.perceptron.predict(features).reshape(len(features), 2, -1).astype(float)
        for kind, trees in self.trees.items():
            scores[:, 0, kind] = (scores[:, 0, kind] + trees.predict(features)) / 2
        return scores

    def arrays(self, prefix: str) -> Arrays:
        """The arrays for a model file."""
        arrays = {f"{prefix}.{name}": value for name, value in vars(self.perceptron).items()}
        for kind, trees in self.trees.items():
            arrays |= trees.arrays(f"{prefix}.trees{kind}")
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays, prefix: str, width: int, kinds: int) -> Self:
        """The inverse of `arrays`. Raises `ValueError` if they do not fit together."""
        perceptron = Perceptron(*(arrays[f"{prefix}.{field.name}"] for field in fields(Perceptron)))
        trees = {
            kind: Trees.from_arrays(arrays, f"{prefix}.trees{kind}", width)
            for kind in range(kinds)
            if f"{prefix}.trees{kind}.roots" in arrays
        }
        scorer = cls(perceptron, trees)
        trial = scorer.predict(np.zeros((1, width), np.float32))
        if trial.shape != (1, 2, kinds) or not np.isfinite(trial).all():
            raise ValueError(f"the scorer '{prefix}' is unsound")
        return scorer


def mean_scores(scorers: Sequence[Scorer], features: np.ndarray) -> np.ndarray:
    """The scorers' mean log odds."""
    return np.mean([scorer.predict(features) for scorer in scorers], 0)


def _boost(features: np.ndarray, target: np.ndarray, trees: int, seed: int) -> Trees:
    from sklearn.ensemble import HistGradientBoostingClassifier

    draw = np.random.default_rng(seed).random((2, len(target)))
    positive = draw[0] < target
    rows = positive | (~np.isnan(target) & (draw[1] < _NEGATIVES))
    model = HistGradientBoostingClassifier(
        max_iter=trees,
        learning_rate=0.08,
        max_depth=4,
        max_bins=32,
        max_features=0.15,
        l2_regularization=3,
        early_stopping=False,
        random_state=seed % 2**32,
    ).fit(features[rows], positive[rows])
    boosted = Trees.from_boosting(model)
    boosted.value[0] += np.log(_NEGATIVES)  # the first leaf is the prior
    return boosted
