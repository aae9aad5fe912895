"""A small convolutional network that weighs the cues. `experiments/beat_fit.py` fits it."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

WEIGHTS = Path(__file__).with_name("weights.npz")
STEPS_PER_BAR = 16
REACHES = (1, 2, 4, 8, 16, 32)  # each layer also looks this many steps back and ahead

Weights = Mapping[str, np.ndarray]


class Verdict(NamedTuple):
    """A row for each step.

    Attributes:
        places: Steps × 16, the probability of each place in the bar.
        halved: The log odds that the music is twice as fast as the steps assume.
    """

    places: np.ndarray
    halved: np.ndarray


@cache
def bundled_weights() -> Weights:
    """The weights that come with the package."""
    with np.load(WEIGHTS) as stored:
        return dict(stored)


def judge(cues: np.ndarray, weights: Weights) -> Verdict:
    """What the cues (steps × cues) say of each step."""
    state = cues @ weights["enter"] + weights["enter_bias"]
    for reach, (back, here, ahead), bias in zip(
        REACHES, weights["layers"], weights["layer_biases"], strict=True
    ):
        mixed = state @ here + bias
        mixed[reach:] += state[:-reach] @ back
        mixed[:-reach] += state[reach:] @ ahead
        state += np.maximum(mixed, 0, out=mixed)
    scores = weights["leave"].T @ state.T + weights["leave_bias"][:, None]
    odds = np.exp(scores[:STEPS_PER_BAR] - scores[:STEPS_PER_BAR].max(0))
    return Verdict((odds / odds.sum(0)).T, scores[STEPS_PER_BAR])
