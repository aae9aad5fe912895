"""The beat grid of a recording, from the bands that the default detector reads anyway.

onsets → tempo (rough) → lattice (exact sixteenths) → metre (octave and bars) → pieces.
"""

import numpy as np

from edmevents.audio import stream
from edmevents.beatgrid import BeatGrid
from edmevents.features.bands import FPS, RATE, Bands, analyse, snap
from edmevents.features.beat.cues import cues_of
from edmevents.features.beat.lattice import abutting, fit_lattices
from edmevents.features.beat.metre import find_bars, in_dj_octave
from edmevents.features.beat.network import Verdict, Weights, bundled_weights, judge
from edmevents.features.beat.onsets import find_onsets, spectral_flux
from edmevents.features.beat.pieces import assemble
from edmevents.features.beat.tempo import read_tempo
from edmevents.files import StrPath

__all__ = ["find_grid", "grid_of", "on_beats"]

_SHORTEST = 8  # seconds: less is too little to tell a tempo from chance


def grid_of(path: StrPath) -> BeatGrid | None:
    """Decode an audio file and find its grid."""
    return find_grid(analyse(stream(path, RATE)))


def find_grid(bands: Bands, weights: Weights | None = None) -> BeatGrid | None:
    """The beats and bars of a recording, or None if no steady grid fits it.

    `weights` replace the network's own, to measure it on artists that it has not heard.
    """
    duration = (len(bands) - 1) / FPS
    if duration < _SHORTEST:
        return None
    flux = spectral_flux(bands)
    onsets = find_onsets(bands, flux)
    lattices = fit_lattices(onsets, read_tempo(flux))
    if not lattices:
        return None

    def listen(steps: np.ndarray) -> Verdict:
        return judge(cues_of(bands, flux, onsets, steps), weights or bundled_weights())

    lattices = in_dj_octave(abutting(lattices, onsets, duration), onsets, listen)
    return assemble(find_bars(lattices, listen), onsets, bands.ticks.ravel())


def on_beats(grid: BeatGrid | None, bands: Bands, times: np.ndarray) -> np.ndarray:
    """Each time, moved to its beat, unless its transient clearly lies elsewhere.

    `times` are seconds into `bands`. Without a grid, each moves to the transient beside it.
    """
    transients = snap(bands, times)
    if grid is None:
        return transients
    beats = grid.times[grid.nearest(times)]
    return np.where(np.abs(beats - times) < 0.1, beats, transients)
