"""A hidden Markov model with Gaussian-mixture emissions, fitted on known states."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from scipy.special import logsumexp

from edmevents.cache import Arrays

_MOST_FRAMES = 5000  # of one state, for its mixture
_FRAMES_PER_COMPONENT = 10  # fewer give no usable variance
_LEAST_VARIANCE = 0.02  # as a share of the variance over all states
_LEAST_SCALE = 1e-9  # for a value that never varies
_CONVERGED = 0.1  # nats a frame: a loose end for EM, as a frame sums a hundred values or more
_BATCH = 4096  # frames whose patches are copied at once, which bounds the memory

Observations = Sequence[np.ndarray]
"""Arrays of frames × values, which stand side by side without being copied together."""


@dataclass(frozen=True, eq=False)
class Chain:
    """The probabilities of an HMM. Unused components have a weight of 0.

    Attributes:
        share: How often each state occurs, which is also its probability in the first frame.
        transition: From state × to state.
        weight: States × components.
        mean, variance: States × components × values.
    """

    share: np.ndarray
    transition: np.ndarray
    weight: np.ndarray
    mean: np.ndarray
    variance: np.ndarray

    @classmethod
    def fit(
        cls, seen: Sequence[Observations], paths: Sequence[np.ndarray], components: int, seed: int
    ) -> Self:
        """Fit on each recording's observations and states, which are −1 where unknown."""
        sizes = np.bincount(np.concatenate(paths) + 1)[1:]
        sample, state = _sample(seen, paths, sizes, np.random.default_rng(seed))
        scale = np.maximum(sample.std(0), _LEAST_SCALE)
        mixtures = [
            _mixture(sample[state == one] / scale, components, seed) for one in range(len(sizes))
        ]
        weight, mean, variance = map(np.array, zip(*mixtures, strict=True))
        transition = _transitions(paths, len(sizes))
        return cls(sizes / sizes.sum(), transition, weight, mean * scale, variance * scale**2)

    def log_likelihood(self, observations: Observations) -> np.ndarray:
        """The log density of each frame in each state: frames × states."""
        mean, variance = (a.reshape(self.weight.size, -1) for a in (self.mean, self.variance))
        constant = _log(self.weight).ravel()
        constant -= (np.log(2 * np.pi * variance) + mean**2 / variance).sum(1) / 2
        result = []
        for start in range(0, len(observations[0]), _BATCH):
            rows = np.hstack([part[start : start + _BATCH] for part in observations], dtype=float)
            parts = constant + rows @ (mean / variance).T - rows**2 @ (0.5 / variance).T
            result.append(logsumexp(parts.reshape(-1, *self.weight.shape), axis=2))
        return np.concatenate(result)

    def viterbi(self, log_likelihood: np.ndarray) -> np.ndarray:
        """The most probable state of each frame, taken together."""
        into = _log(self.transition.T)
        came_from = np.zeros(log_likelihood.shape, np.int32)
        score = _log(self.share) + log_likelihood[0]
        states = np.arange(len(score))
        for frame in range(1, len(log_likelihood)):
            ways = into + score
            came_from[frame] = best = ways.argmax(1)
            score = ways[states, best] + log_likelihood[frame]
        path = np.full(len(log_likelihood), score.argmax())
        for frame in range(len(path) - 1, 0, -1):
            path[frame - 1] = came_from[frame, path[frame]]
        return path

    def arrays(self) -> Arrays:
        """The arrays for a model file."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: Arrays, states: int, values: int) -> Self:
        """The inverse of `arrays`. Raises `ValueError` if they are unsound."""
        chain = cls(*(arrays[field.name] for field in fields(cls)))
        chances = (chain.share, chain.transition, chain.weight)
        if not (
            chain.share.shape == chain.weight.shape[:-1] == (states,)
            and chain.transition.shape == (states, states)
            and chain.mean.shape == chain.variance.shape == (*chain.weight.shape, values)
            and all(p.min() >= 0 and np.allclose(p.sum(-1), 1) for p in chances)
            and min(chain.variance.min(), chain.share.min()) > 0
        ):
            raise ValueError("the hidden Markov model is unsound")
        return chain


def _transitions(paths: Sequence[np.ndarray], states: int) -> np.ndarray:
    """How often each state follows each other, as probabilities."""
    moves = np.zeros((states + 1,) * 2)  # the last row and column take the unknown
    for path in paths:
        np.add.at(moves, (path[:-1], path[1:]), 1)
    moves = moves[:-1, :-1]
    moves += np.diag(moves.sum(1) == 0)  # a state that was never left is no dead end
    return moves / moves.sum(1, keepdims=True)


def _sample(
    seen: Sequence[Observations],
    paths: Sequence[np.ndarray],
    sizes: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Frames and their states: all of a rare state, and about `_MOST_FRAMES` of a common one."""
    rows, states = [], []
    for observations, path in zip(seen, paths, strict=True):
        used = (path >= 0) & (rng.random(len(path)) * sizes[path] < _MOST_FRAMES)
        rows.append(np.hstack([part[used] for part in observations], dtype=float))
        states.append(path[used])
    return np.concatenate(rows), np.concatenate(states)


def _mixture(
    frames: np.ndarray, components: int, seed: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The weights, means and variances of one state, from frames scaled to a variance of 1."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.mixture import GaussianMixture

    weight, mean = np.zeros(components), np.zeros((components, frames.shape[1]))
    variance = np.ones_like(mean)
    count = min(components, len(frames) // _FRAMES_PER_COMPONENT)
    if not count:  # too rare to have a spread of its own
        weight[0], mean[0] = 1, frames.mean(0)
        return weight, mean, variance
    mixture = GaussianMixture(
        count, covariance_type="diag", reg_covar=_LEAST_VARIANCE, tol=_CONVERGED, random_state=seed
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        mixture.fit(frames)
    weight[:count], mean[:count] = mixture.weights_, mixture.means_
    variance[:count] = mixture.covariances_
    return weight, mean, variance


def _log(probability: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(probability)
