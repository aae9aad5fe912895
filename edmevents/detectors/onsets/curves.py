"""What both onset detectors do along time: work in pieces, and look at a frame's surroundings.

SciPy has the filters too, but importing it takes longer than an excerpt's whole analysis.
"""

from collections.abc import Iterable, Iterator

import numpy as np

_SILENCE = 1e-4  # a lower level than this is not raised any further
_LEVEL_SPAN = 21  # frames: a quarter of a second


def pieces(
    chunks: Iterable[np.ndarray], size: int, margin: int
) -> Iterator[tuple[np.ndarray, slice]]:
    """The rows in pieces of `size`, with `margin` more on either side, and each one's own part."""
    held: list[np.ndarray] = []
    count = first = 0
    for chunk in chunks:
        held.append(chunk)
        count += len(chunk)
        while count >= first + size + margin:
            rows = np.concatenate(held) if len(held) > 1 else held[0]
            yield rows[: first + size + margin], slice(first, first + size)
            held = [rows[first + size - margin :]]
            count, first = len(held[0]), margin
    yield np.concatenate(held), slice(first, count)


def local_mean(curves: np.ndarray, span: int, *, mirror: bool = True) -> np.ndarray:
    """The mean of the `span` rows (odd) around each. Beyond the ends lies a mirror image, or 0."""
    padding = [(span // 2 + 1, span // 2)] + [(0, 0)] * (curves.ndim - 1)
    padded = np.pad(curves, padding, "symmetric" if mirror else "constant")
    sums = np.cumsum(padded, axis=0, dtype=float)
    return ((sums[span:] - sums[:-span]) / span).astype(curves.dtype)


def local_max(curves: np.ndarray, span: int) -> np.ndarray:
    """The maximum of the `span` rows (odd) around each."""
    highest = np.pad(curves, [(span // 2, span // 2)] + [(0, 0)] * (curves.ndim - 1), "edge")
    covered = 1
    while step := min(covered, span - covered):
        highest = np.maximum(highest[:-step], highest[step:])
        covered += step
    return highest


def loudest_level(bands: np.ndarray, reach: int) -> np.ndarray:
    """For each frame, the mean magnitude of the loudest quarter second within `reach` frames."""
    level = local_mean(bands.mean(1), _LEVEL_SPAN)
    return np.maximum(local_max(level, 2 * reach + 1), _SILENCE)


def widened(bands: np.ndarray) -> np.ndarray:
    """Each band raised to its higher neighbour, so that vibrato does not count as a rise."""
    wide = bands.copy()
    np.maximum(wide[:, 1:], bands[:, :-1], out=wide[:, 1:])
    np.maximum(wide[:, :-1], bands[:, 1:], out=wide[:, :-1])
    return wide
