"""The check on a bar that seems cut short: does the music come back whole bars later?"""

import numpy as np

from edmevents.features.beat.network import STEPS_PER_BAR

_BARS = 128  # to either side that are compared
_EXACTNESS = 4  # the power of the likeness: only what really comes back should count


def lead_of_cut(spectra: np.ndarray, span: tuple[int, int, int], old: int, new: int) -> float:
    """By how many bars the music recurs better with the downbeats moved than with them kept.

    Args:
        spectra: Steps × bands, the log power.
        span: The first step before the cut, the first after it, and the step after the last.
        old: A downbeat before the cut, as a step.
        new: A downbeat after it.
    """
    first, cut, stop = span
    reach = _BARS * STEPS_PER_BAR
    before = _bars(spectra, max(first, cut - reach), cut, old)
    moved, kept = (_bars(spectra, cut, min(stop, cut + reach), downbeat) for downbeat in (new, old))
    count = min(len(moved), len(kept))
    return _recurring(before, moved[:count]) - _recurring(before, kept[:count])


def _bars(spectra: np.ndarray, first: int, stop: int, downbeat: int) -> np.ndarray:
    """A row of unit length for each whole bar between two steps."""
    first += (downbeat - first) % STEPS_PER_BAR
    count, bands = max(stop - first, 0) // STEPS_PER_BAR, spectra.shape[1]
    bars = spectra[first : first + count * STEPS_PER_BAR].reshape(count, STEPS_PER_BAR, bands)
    rows = (bars - bars.mean(1, keepdims=True)).reshape(count, STEPS_PER_BAR * bands)
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + np.float32(1e-6))


def _recurring(before: np.ndarray, after: np.ndarray) -> float:
    """How many bars of the shorter side are also heard on the other."""
    likeness = (before @ after.T).max(int(len(before) < len(after)), initial=0)
    return float(np.sum(likeness**_EXACTNESS))
