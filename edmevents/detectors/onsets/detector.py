"""`edmevents.detect_onsets`: the learned detector, or with a threshold the plain flux."""

from collections.abc import Iterable

import numpy as np

from edmevents.audio import stream
from edmevents.detectors.onsets import flux
from edmevents.detectors.onsets.candidates import HOP, RATE, find_candidates
from edmevents.detectors.onsets.curves import pieces
from edmevents.detectors.onsets.model import OnsetModel, bundled_model
from edmevents.errors import UsageError
from edmevents.files import StrPath

CONFIDENCE = 0.5
SWEEP = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)

# In frames: a minute, and on either side the 5 s on which a candidate and its level depend.
_PIECE, _MARGIN = 5250, 440


def detect_onsets(
    path: StrPath, threshold: float | None = None, *, confidence: float | None = None
) -> np.ndarray:
    """The onset times of an audio file in seconds, in order.

    Args:
        threshold: Use the plain spectral flux, with this threshold: 0.03 is usual, and a higher
            one gives fewer onsets. By default the learned detector is used.
        confidence: The least that the learned detector must have, from 0 to 1; by default 0.5.
    """
    check_settings(threshold, confidence)
    if threshold is not None:
        return flux.pick_onsets(flux.onset_strength(stream(path, flux.RATE)), threshold)
    times, confidences = rated_onsets(stream(path, RATE), bundled_model())
    return times[confidences >= (CONFIDENCE if confidence is None else confidence)]


def check_settings(threshold: float | None, confidence: float | None) -> None:
    """Refuse a value out of range, or one for each detector."""
    if threshold is not None and confidence is not None:
        raise UsageError("give a threshold for the flux detector or a confidence, but not both")
    if threshold is not None:
        flux.check_threshold(threshold)
    if confidence is not None and not 0 <= confidence <= 1:
        raise UsageError(f"the confidence lies between 0 and 1, not {confidence:g}")


def rated_onsets(blocks: Iterable[np.ndarray], model: OnsetModel) -> tuple[np.ndarray, np.ndarray]:
    """The time and the confidence of every candidate in consecutive mono blocks at `RATE`."""
    times, confidences = [], []
    for number, (samples, own) in enumerate(pieces(blocks, _PIECE * HOP, _MARGIN * HOP)):
        found = find_candidates(samples)
        owned = (own.start <= found.frames * HOP) & (found.frames * HOP < own.stop)
        times.append(found.times[owned] + (number * _PIECE * HOP - own.start) / RATE)
        confidences.append(model.confidences(found)[owned])
    return np.concatenate(times), np.concatenate(confidences)
