"""The level of a recording's lows, mids and highs over time, from which the page draws it."""

from pathlib import Path

import numpy as np
from scipy.signal import butter, sosfilt

from edmevents import audio

LEVELS_PER_SECOND = 100
_RATE = 24000
_HOP = _RATE // LEVELS_PER_SECOND
_BANDS = ((150, "lowpass"), ((250, 2500), "bandpass"), (3500, "highpass"))  # Hz
_FULL = 99.5  # the percentile of a band's levels that fills its height
_MAX_BOOST = 4  # of a weak band against the strongest, so that an empty band stays empty
_SILENCE = 1e-3


def band_levels(path: Path) -> tuple[np.ndarray, float]:
    """The peak in every 10 ms of each band (time × 3, from 0 to 255), and the duration."""
    filters = [butter(2, edges, kind, fs=_RATE, output="sos") for edges, kind in _BANDS]
    states = [np.zeros((len(sections), 2)) for sections in filters]
    peaks, rest, sound = [], np.empty(0), audio.Counted(path, _RATE)
    for block in sound:
        rest = np.concatenate([rest, block])
        if whole := len(rest) // _HOP * _HOP:
            # Digital silence would let the filters decay into denormal numbers, which are slow.
            chunk, rest = rest[:whole] + 1e-9, rest[whole:]
            chunk[::2] += 1e-9
            bands = np.empty((whole // _HOP, len(filters)), np.float32)
            for band, sections in enumerate(filters):
                filtered, states[band] = sosfilt(sections, chunk, zi=states[band])
                bands[:, band] = np.abs(filtered).reshape(-1, _HOP).max(axis=1)
            peaks.append(bands)
    levels = np.concatenate(peaks) if peaks else np.zeros((1, len(filters)))
    full = np.percentile(levels, _FULL, axis=0)
    full = np.maximum(full, max(full.max() / _MAX_BOOST, _SILENCE))
    return np.rint(255 * np.minimum(levels / full, 1)).astype(np.uint8), sound.seconds


def coarser(levels: np.ndarray, factor: int) -> np.ndarray:
    """The mean of each `factor` consecutive levels."""
    padded = np.pad(levels, ((0, -len(levels) % factor), (0, 0)), mode="edge")
    return padded.reshape(-1, factor, levels.shape[1]).mean(axis=1).astype(np.uint8)
