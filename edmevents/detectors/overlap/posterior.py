"""The posterior over onset × duration, and the transcript and counts that follow from it."""

import warnings

import numpy as np

from edmevents.detectors.overlap.base import Transcript

_COMPONENTS = 3  # of the durations' mixture, which the paper leaves open


def duration_prior(lengths: np.ndarray, *, flat: bool, seed: int = 0) -> np.ndarray:
    """The prior of each length in frames, from 0 on, scaled so that its peak is 1.

    The mixture reaches from half the shortest of `lengths` to one and a half times the longest.
    The flat prior has no tails to play down odd lengths, so it covers only the central 98%.
    """
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.mixture import GaussianMixture

    length = np.arange(int(1.5 * lengths.max()) + 1)
    allowed = length >= lengths.min() / 2
    if flat:
        least, most = np.quantile(lengths, [0.01, 0.99], method="nearest")
        return ((least <= length) & (length <= most)).astype(float)
    if len(lengths) == 1:
        return allowed.astype(float)
    components = min(_COMPONENTS, len(np.unique(lengths)))
    mixture = GaussianMixture(components, reg_covar=1.0, random_state=seed)  # a frame's width
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        density = mixture.fit(lengths[:, None] * 1.0).score_samples(length[:, None] * 1.0)
    return np.exp(density - density.max()) * allowed


def combine(onset: np.ndarray, offset: np.ndarray, prior: np.ndarray) -> Transcript:
    """The transcript and the counts of the posterior `onset[t] * offset[t + d] * prior[d]`.

    An event is kept if it is the strongest of those with its onset, and of those with its
    offset; of equal ones, the shortest. The posterior is visited a duration at a time, so
    memory does not grow with the longest duration.
    """
    frames = len(onset)
    expected = np.zeros(frames)
    best = np.zeros((2, frames))  # the strongest event that starts, and that ends, in each frame
    best_length = np.zeros((2, frames), int)
    for length in np.flatnonzero(prior[:frames]):
        starts, ends = slice(frames - length), slice(length, None)
        posterior = onset[starts] * offset[ends] * prior[length]
        expected[starts] += posterior
        for side in (0, starts), (1, ends):
            stronger = posterior > best[side]
            np.copyto(best[side], posterior, where=stronger)
            np.copyto(best_length[side], length, where=stronger)
    start = np.flatnonzero(best[0])
    end = start + best_length[0, start]
    mutual = best_length[1, end] == end - start
    return Transcript(start[mutual], end[mutual], best[0, start[mutual]], expected)
