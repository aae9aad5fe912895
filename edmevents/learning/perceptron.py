"""A perceptron with one hidden layer and several yes-or-no outputs.

scikit-learn's takes neither soft nor missing targets, and has no dropout.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

_BATCH = 256
_RATE = 3e-3
_DECAY = 1.0
_DROPOUT = 0.5


def sigmoid(log_odds: np.ndarray) -> np.ndarray:
    """Probabilities from log odds."""
    return 0.5 + 0.5 * np.tanh(log_odds / 2)


def logit(probability: np.ndarray) -> np.ndarray:
    """Log odds from probabilities, kept finite."""
    probability = np.clip(probability, 1e-6, 1 - 1e-6)
    return np.log(probability / (1 - probability))


@dataclass(frozen=True, eq=False)
class Perceptron:
    """`scaling` holds each feature's mean and deviation. A layer's last row is its bias."""

    scaling: np.ndarray
    hidden: np.ndarray
    output: np.ndarray

    @classmethod
    def fit(
        cls,
        features: np.ndarray,
        targets: np.ndarray,
        weights: np.ndarray | float = 1.0,
        *,
        emphasis: np.ndarray | None = None,
        units: int = 64,
        steps: int = 1500,
        seed: int = 0,
    ) -> Self:
        """Minimise cross-entropy with AdamW, dropping half of the inputs at each step.

        `targets` (rows × outputs) are probabilities, or NaN where nothing is known. `weights`
        scales their losses. Rows are drawn in proportion to `emphasis` and weighted back, so that
        rare ones are learned in fewer steps, and no odds change.
        """
        rng = np.random.default_rng(seed)
        batch = int(np.clip(len(features) // 6, 32, _BATCH))
        known = ~np.isnan(targets)
        targets = np.nan_to_num(targets).astype(np.float32)
        weights = (known * weights / batch).astype(np.float32)
        width = features.shape[1]
        hidden = rng.normal(0, 0.5 / width**0.5, (width + 1, units)).astype(np.float32)
        output = rng.normal(0, 0.05, (units + 1, targets.shape[1])).astype(np.float32)
        output[-1] = logit((targets.sum(0) + 0.5) / (known.sum(0) + 1))
        model = cls(np.stack([features.mean(0), features.std(0) + 1e-3]), hidden, output)
        inputs = model._scaled(features)
        masks = ((rng.random((16 * batch, width)) > _DROPOUT) / (1 - _DROPOUT)).astype(np.float32)
        moments = [np.zeros((2, *layer.shape), np.float32) for layer in (hidden, output)]
        drawn = None
        if emphasis is not None:
            weights *= (emphasis.mean() / emphasis)[:, None]
            drawn = rng.choice(len(inputs), (steps, batch), p=emphasis / emphasis.sum())
        for step in range(steps):
            rows = rng.integers(len(inputs), size=batch) if drawn is None else drawn[step]
            x = inputs[rows] * masks[rng.integers(len(masks) - batch) :][:batch]
            h = np.maximum(_layer(x, hidden), 0)
            error = (sigmoid(_layer(h, output)) - targets[rows]) * weights[rows]
            back = (error @ output[:-1].T) * (h > 0)
            rate = _RATE * min((step + 1) / 50, 1 - step / steps)
            _adam(hidden, np.vstack([x.T @ back, back.sum(0)]), moments[0], rate)
            _adam(output, np.vstack([h.T @ error, error.sum(0)]), moments[1], rate)
        return model

    def predict(self, features: np.ndarray) -> np.ndarray:
        """Rows × outputs, as log odds."""
        return _layer(np.maximum(_layer(self._scaled(features), self.hidden), 0), self.output)

    def _scaled(self, features: np.ndarray) -> np.ndarray:
        mean, deviation = self.scaling
        return ((features - mean) / deviation).clip(-4, 4).astype(np.float32, copy=False)


def _layer(inputs: np.ndarray, layer: np.ndarray) -> np.ndarray:
    return inputs @ layer[:-1] + layer[-1]


def _adam(layer: np.ndarray, slope: np.ndarray, moments: np.ndarray, rate: float) -> None:
    mean, square = moments
    mean += 0.1 * (slope - mean)
    square += 0.01 * (slope * slope + 1e-20 - square)  # the floor keeps clear of slow denormals
    layer[:-1] *= 1 - rate * _DECAY
    layer -= rate * mean / (np.sqrt(square) + 1e-8)
