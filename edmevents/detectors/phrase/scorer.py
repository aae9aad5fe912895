"""Score each candidate on its own, with perceptrons and boosted trees.

A perceptron and trees err in different places, so their mean is better than either. Both learn
from all tracks. But a returning kick is a drop in a track of loops and a verse in a song, so a
second perceptron learns from songs alone, and takes over as far as a track is one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from edmevents.cache import Arrays
from edmevents.learning.perceptron import Perceptron, sigmoid
from edmevents.learning.trees import Trees

# The feature that tells the two apart: by how many dB a track differs from itself four bars
# before. Techno and trance have about 2.5, and festival tracks about 4.7.
VARIATION = "kind.variation"
_LOOPS, _SONGS = 3.6, 4.6
_SONG_WEIGHT = 0.8  # of the songs' own perceptron, at most
_MIXED = (0.2, 0.85)  # the share of songs among the rows, outside which one perceptron will do

_INSIDE_WEIGHT = 0.3
_EMPHASIS = 8  # how much more often a start is drawn for a training step; one row in 25 is one
_TREE_WEIGHT = 0.4
_BINS = 32  # of equal count, into which trees may cut a feature
_FEWEST_FOR_TREES = 40  # starts of a kind
_PLAUSIBLE = 1 / 30  # trees see every negative that the perceptron gives this chance,
_EASY = 0.03  # and of the rest a share in proportion, but at least this


@dataclass(frozen=True, eq=False)
class Songs:
    """A perceptron of the tracks whose feature number `column` is high."""

    perceptron: Perceptron
    column: int

    def blended(self, scores: np.ndarray, features: np.ndarray) -> np.ndarray:
        """`scores`, moved towards this perceptron's as far as the track is a song."""
        weight = np.interp(features[:, self.column], [_LOOPS, _SONGS], [0, _SONG_WEIGHT])
        own = self.perceptron.predict(features).reshape(scores.shape)
        return scores + weight[:, None, None] * (own - scores)


@dataclass(frozen=True, eq=False)
class Scorer:
    """One perceptron for all targets, trees for the starts of some kinds, and one for songs."""

    perceptron: Perceptron
    trees: dict[int, Trees]
    tree_weight: float = _TREE_WEIGHT
    songs: Songs | None = None

    @classmethod
    def fit(
        cls,
        features: np.ndarray,
        targets: np.ndarray,
        *,
        steps: int,
        trees: int,
        seed: int,
        variation: int | None = None,
    ) -> Self:
        """Learn `targets` (candidates × 2 × kinds), which are probabilities or NaN.

        `variation` is the column of the feature `VARIATION`, if songs are to be told from loops.
        """
        perceptron = _perceptron(features, targets, steps, seed)
        boosted = {}
        if trees:
            chances = sigmoid(perceptron.predict(features))
            for kind, starts in enumerate(targets[:, 0, :-1].T):
                if np.nansum(starts) >= _FEWEST_FOR_TREES:
                    boosted[kind] = _boost(features, starts, chances[:, kind], trees, seed + kind)
        songs = None
        if variation is not None:
            rows = features[:, variation] > _LOOPS
            if _MIXED[0] < rows.mean() < _MIXED[1]:
                own = _perceptron(features[rows], targets[rows], steps, seed + 50)
                songs = Songs(own, variation)
        return cls(perceptron, boosted, songs=songs)

    def predict(self, features: np.ndarray) -> np.ndarray:
        """Candidates × 2 × kinds, as log odds."""
        scores = self.perceptron.predict(features).reshape(len(features), 2, -1).astype(float)
        for kind, trees in self.trees.items():
            scores[:, 0, kind] += self.tree_weight * (trees.predict(features) - scores[:, 0, kind])
        return self.songs.blended(scores, features) if self.songs else scores

    def arrays(self, prefix: str) -> Arrays:
        """The arrays for a model file."""
        arrays = _perceptron_arrays(self.perceptron, prefix)
        arrays[f"{prefix}.tree_weight"] = np.array(self.tree_weight)
        for kind, trees in self.trees.items():
            arrays |= trees.arrays(f"{prefix}.trees{kind}")
        if self.songs:
            arrays |= _perceptron_arrays(self.songs.perceptron, f"{prefix}.songs")
            arrays[f"{prefix}.songs.column"] = np.array(self.songs.column)
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays, prefix: str, width: int, kinds: int) -> Self:
        """The inverse of `arrays`. Raises `ValueError` if they do not fit together."""
        trees = {
            kind: Trees.from_arrays(arrays, f"{prefix}.trees{kind}", width)
            for kind in range(kinds)
            if f"{prefix}.trees{kind}.roots" in arrays
        }
        tree_weight = float(arrays.get(f"{prefix}.tree_weight", 0.5))  # 0.1.0 took the mean
        songs = None
        if (column := arrays.get(f"{prefix}.songs.column")) is not None:
            songs = Songs(_stored_perceptron(arrays, f"{prefix}.songs"), int(column))
        scorer = cls(_stored_perceptron(arrays, prefix), trees, tree_weight, songs)
        trial = scorer.predict(np.zeros((1, width), np.float32))
        if trial.shape != (1, 2, kinds) or not np.isfinite(trial).all():
            raise ValueError(f"the scorer '{prefix}' is unsound")
        return scorer


def mean_scores(scorers: Sequence[Scorer], features: np.ndarray) -> np.ndarray:
    """The scorers' mean log odds."""
    return np.mean([scorer.predict(features) for scorer in scorers], 0)


def _perceptron(features: np.ndarray, targets: np.ndarray, steps: int, seed: int) -> Perceptron:
    weights = np.repeat([1, _INSIDE_WEIGHT], targets.shape[2])
    emphasis = 1 + _EMPHASIS * np.nan_to_num(targets[:, 0]).max(1).astype(float)
    flat = targets.reshape(len(targets), -1)
    return Perceptron.fit(features, flat, weights, emphasis=emphasis, steps=steps, seed=seed)


def _perceptron_arrays(perceptron: Perceptron, prefix: str) -> Arrays:
    return {f"{prefix}.{name}": value for name, value in vars(perceptron).items()}


def _stored_perceptron(arrays: Arrays, prefix: str) -> Perceptron:
    return Perceptron(*(arrays[f"{prefix}.{field.name}"] for field in fields(Perceptron)))


def _boost(
    features: np.ndarray, target: np.ndarray, chance: np.ndarray, trees: int, seed: int
) -> Trees:
    """Trees of the positives and a weighted sample of the negatives, mostly the hard ones."""
    from sklearn.ensemble import HistGradientBoostingClassifier

    draw = np.random.default_rng(seed).random((2, len(target)))
    positive = draw[0] < target
    share = np.where(positive, 1, (chance / _PLAUSIBLE).clip(_EASY, 1))
    rows = ~np.isnan(target) & (draw[1] < share)
    # scikit-learn would take far longer to find weighted bins than to grow the trees.
    edges = np.quantile(features[rows], np.arange(1, _BINS) / _BINS, axis=0, method="lower").T
    binned = np.array(
        [np.searchsorted(*pair) for pair in zip(edges, features[rows].T, strict=True)]
    )
    model = HistGradientBoostingClassifier(
        max_iter=trees,
        learning_rate=0.08,
        max_depth=4,
        max_bins=_BINS,
        max_features=0.1,
        l2_regularization=3,
        early_stopping=False,
        random_state=seed % 2**32,
    ).fit(binned.T, positive[rows], sample_weight=1 / share[rows])
    boosted = Trees.from_boosting(model)
    return replace(boosted, threshold=edges[boosted.feature, boosted.threshold.astype(int)])
