"""Note onsets, as the peaks of a spectral flux that depends on neither level nor vibrato.

The flux is SuperFlux (Böck and Widmer, DAFx 2013), except that magnitudes are compressed
relative to the loudest moment nearby, so one threshold serves quiet and loud recordings.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from edmevents.audio import stream
from edmevents.errors import UsageError
from edmevents.features.filterbank import band_magnitudes, log_filterbank
from edmevents.files import StrPath

RATE = 44100
FRAME_RATE = 84  # a whole hop of 525 samples
GAIN = 10.0
THRESHOLD = 0.03
SWEEP = (0.005, 0.01, 0.015, 0.02, 0.025, 0.03, 0.04, 0.055, 0.08, 0.12)

_SIZE = 2048
_FILTERS = log_filterbank(_SIZE, RATE, 30.0, 16000.0, 108)  # semitones, where bins allow
_SILENCE = 1e-4  # a lower level than this is not raised any further
# In frames:
_LEVEL_SPAN = 21  # the level is a mean over this many,
_LEVEL_REACH = 420  # at its highest within this many on either side
_PEAK_SPAN = 7
_MEAN_SPAN = 21
_PIECE = 6000


def detect_onsets(path: StrPath, threshold: float = THRESHOLD) -> np.ndarray:
    """The onset times of an audio file in seconds, in order. A higher threshold gives fewer."""
    check_threshold(threshold)
    return pick_onsets(onset_strength(stream(path, RATE)), threshold)


def check_threshold(threshold: float) -> None:
    """Refuse a threshold that is not a positive number."""
    if not 0 < threshold < math.inf:
        raise UsageError(f"the threshold must be above 0, such as {THRESHOLD}, not {threshold:g}")


def onset_strength(blocks: Iterable[np.ndarray], gain: float = GAIN) -> np.ndarray:
    """The mean rise of the bands' log magnitudes, `FRAME_RATE` times a second.

    Args:
        blocks: Consecutive mono float32 samples at `RATE` Hz.
        gain: Magnitudes count as log(1 + gain × magnitude / level), so a larger gain gives
            more weight to faint sounds.
    """
    chunks = band_magnitudes(blocks, _FILTERS, RATE // FRAME_RATE)
    pieces = _overlapping(chunks, _LEVEL_REACH + _LEVEL_SPAN)
    strength = np.concatenate([_flux(bands, gain)[own] for bands, own in pieces])
    strength[-2:] = 0  # these frames reach past the end, where a cut would look like a click
    return strength


def pick_onsets(strength: np.ndarray, threshold: float = THRESHOLD) -> np.ndarray:
    """The times of the peaks that stand more than `threshold` above the mean around them."""
    peaks = np.flatnonzero(
        (strength == maximum_filter1d(strength, _PEAK_SPAN))
        & (strength > uniform_filter1d(strength, _MEAN_SPAN, mode="constant") + threshold)
    )
    distinct = np.diff(peaks, prepend=-_PEAK_SPAN) > _PEAK_SPAN // 2  # of equal ones, the first
    return np.maximum(peaks[distinct] - 0.5, 0) / FRAME_RATE  # the rise lies before its frame


def _flux(bands: np.ndarray, gain: float) -> np.ndarray:
    level = uniform_filter1d(bands.mean(1), _LEVEL_SPAN)
    level = np.maximum(maximum_filter1d(level, 2 * _LEVEL_REACH + 1), _SILENCE)
    # Both frames of a difference take one level, or a change of level would be a flux itself.
    scale = (gain / level)[:, None]
    past = np.pad(bands, ((3, 0), (1, 1)))
    past = np.maximum(past[:-3], past[1:-2])  # three and two frames ago: two looks calm noise
    past = np.maximum(np.maximum(past[:, :-2], past[:, 2:]), past[:, 1:-1])
    return np.log(np.maximum((1 + scale * bands) / (1 + scale * past), 1)).mean(1)


def _overlapping(chunks: Iterable[np.ndarray], margin: int) -> Iterator[tuple[np.ndarray, slice]]:
    """Long pieces of the rows, and the part of each that has `margin` rows around it."""
    held: list[np.ndarray] = []
    first = 0
    for chunk in chunks:
        held.append(chunk)
        if sum(map(len, held)) >= _PIECE:
            piece = np.concatenate(held)
            yield piece, slice(first, -margin)
            held, first = [piece[-2 * margin :]], margin
    yield np.concatenate(held), slice(first, None)
