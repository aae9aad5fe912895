"""Magnitude spectrograms in bands of equal width on a logarithmic frequency axis."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.fft import rfft

from edmevents.features.spectrum import frames


def log_filterbank(size: int, rate: float, low: float, high: float, count: int) -> np.ndarray:
    """Triangular filters of height 1 (FFT bins × bands), with centres from `low` to `high` Hz.

    Filters that would fall on the same bin are merged, so there may be fewer than `count`.
    """
    bins = np.arange(size // 2 + 1)
    corners = np.unique(np.rint(np.geomspace(low, high, count + 2) * size / rate))
    filters = [np.interp(bins, corners[i : i + 3], [0, 1, 0]) for i in range(len(corners) - 2)]
    return np.array(filters, np.float32).reshape(-1, len(bins)).T


def band_magnitudes(
    blocks: Iterable[np.ndarray], filters: np.ndarray, hop: int
) -> Iterator[np.ndarray]:
    """Yield chunks (frames × bands) from centred Hann frames. A full-scale sine gives about 1."""
    size = 2 * (len(filters) - 1)
    window = (np.hanning(size) * 4 / size).astype(np.float32)
    for chunk in frames(blocks, size, hop):
        yield np.abs(rfft(chunk * window, overwrite_x=True)) @ filters
