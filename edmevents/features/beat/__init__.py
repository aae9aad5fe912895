"""The beat grid of a recording, from the bands that the default detector reads anyway."""

import numpy as np
from scipy.fft import next_fast_len, rfft

from edmevents.audio import stream
from edmevents.beatgrid import BEATS_PER_BAR, BeatGrid, Piece
from edmevents.features.bands import FPS, RATE, TICKS, Bands, analyse, snap
from edmevents.files import StrPath

__all__ = ["find_grid", "grid_of", "on_beats"]


def grid_of(path: StrPath) -> BeatGrid | None:
    """Decode an audio file and find its grid."""
    return find_grid(analyse(stream(path, RATE)))


def find_grid(bands: Bands) -> BeatGrid | None:
    """The beats and bars of a recording, or None if no steady grid fits it."""
    if len(bands) < 8 * FPS or not bands.ticks.any():
        return None
    rate = FPS * TICKS
    level = bands.ticks.ravel() ** 0.25
    rise = np.diff(level, prepend=level[0]).clip(0)
    size = next_fast_len(16 * len(rise), real=True)
    spectrum = np.abs(rfft(rise - rise.mean(), size))
    tempi = np.arange(9500, 19000) / 100
    fit = sum(spectrum[np.round(k * tempi / 60 / rate * size).astype(int)] for k in (1, 2, 4))
    if np.max(fit) < 6 * np.median(fit):
        return None
    tempo = float(tempi[np.argmax(fit)])
    tempo = float(round(tempo)) if abs(tempo - round(tempo)) < 0.025 else tempo
    period, seconds = 60 / tempo, len(bands) / FPS
    phase = (np.arange(len(rise)) / rate / period % 1 * 64).astype(int)
    start = (np.bincount(phase, rise).argmax() + 0.5) / 64 * period
    frames = (np.arange(start, seconds, period) * FPS).astype(int)
    loud = np.add.reduceat(bands.power, frames) ** 0.25
    change = np.square(np.diff(loud, axis=0, prepend=loud[:1]).clip(0).sum(1))
    first = np.bincount(np.arange(len(frames)) % BEATS_PER_BAR, change).argmax()
    return BeatGrid((Piece(float(start), tempo, int(-first % BEATS_PER_BAR) + 1, len(frames)),))


def on_beats(grid: BeatGrid | None, bands: Bands, times: np.ndarray) -> np.ndarray:
    """Each time, moved to its beat, unless its transient clearly lies elsewhere.

    `times` are seconds into `bands`. Without a grid, each moves to the transient beside it.
    """
    transients = snap(bands, times)
    if grid is None:
        return transients
    beats = grid.times[grid.nearest(times)]
    return np.where(np.abs(beats - times) < 0.1, beats, transients)
