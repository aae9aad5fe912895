"""Events as the networks see them, and back.

Time is cut into steps of equal length. For each step and label, YOHO has three numbers: whether
the label is present, and where in the step it starts and stops, from 0 to 1. The frame-wise
networks have only the first. A label's events are arrays with a row of start and end for each.
"""

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits

from edmevents.detectors.deep.network import STRIDE

_SLIVER = 1e-9  # of a step: an event that only touches one is not in it
_INSTANT = 1e-6  # seconds: shorter gaps and events are rounding


def encode(events: np.ndarray, origin: float, step: float, steps: int) -> np.ndarray:
    """Steps × (presence, start, stop) for one label, where step 0 begins at `origin` seconds.

    Events that share a step count there as one, from the first start to the last end.
    """
    places = (events - origin) / step
    near = places[(places[:, 1] > 0) & (places[:, 0] < steps)]
    start, stop = np.clip(near.T[:, :, None] - np.arange(steps), 0, 1)
    inside = stop - start > _SLIVER
    present = inside.any(axis=0)
    first = start.min(axis=0, where=inside, initial=1) * present
    return np.stack([present, first, stop.max(axis=0, where=inside, initial=0)], axis=1)


def decode(outputs: np.ndarray, origin: float, step: float, level: float) -> np.ndarray:
    """Rows of start, end and presence, for each step of a label with a presence of `level` or more.

    `outputs` is steps × 3, or steps × 1 for frames, which fill their step.
    """
    found = np.flatnonzero(outputs[:, 0] >= level)
    start, stop = np.sort(outputs[found, 1:]).T if outputs.shape[1] == 3 else (0, 1)
    times = [origin + (found + place) * step for place in (start, stop)]
    return np.stack([*times, outputs[found, 0]], axis=1)


def smooth(pieces: np.ndarray, min_gap: float, min_duration: float) -> np.ndarray:
    """Merge what `decode` found across gaps under `min_gap`, then drop events under `min_duration`.

    Returns rows of start, end and confidence, which is the mean presence of an event's pieces.
    """
    if not len(pieces):
        return pieces
    start, end, presence = pieces.T
    first = np.flatnonzero(np.r_[True, start[1:] - end[:-1] >= max(min_gap, _INSTANT)])
    after = np.r_[first[1:], len(pieces)]
    confidence = np.add.reduceat(presence, first) / (after - first)
    events = np.stack([start[first], end[after - 1], confidence], axis=1)
    return events[events[:, 1] - events[:, 0] >= max(min_duration, _INSTANT)]


def squared_loss(logits: torch.Tensor, targets: torch.Tensor, known: torch.Tensor) -> torch.Tensor:
    """The paper's equation 1, summed over steps and labels: one value for each window.

    `logits` and `targets` are windows × steps × labels × 3. Start and stop count only where
    the label is present, and nothing counts where `known` (windows × steps × labels) is 0.
    """
    presence, start, stop = (logits.sigmoid() - targets).square().unbind(-1)
    return (known * (presence + targets[..., 0] * (start + stop))).sum((1, 2))


def frame_loss(logits: torch.Tensor, targets: torch.Tensor, known: torch.Tensor) -> torch.Tensor:
    """Binary cross-entropy of presence, with the arguments of `squared_loss`.

    The sum is over labels and per step of YOHO's, so that one L2 weight suits both losses.
    """
    losses = binary_cross_entropy_with_logits(logits[..., 0], targets[..., 0], reduction="none")
    return (known * losses).sum((1, 2)) / STRIDE
