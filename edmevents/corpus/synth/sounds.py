"""The instruments of a synthetic track, each played once as a loop of four bars.

Filters and reverberation work on a loop's spectrum, so their tails wrap round to its start.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

RATE = 22050
STEPS = 64  # sixteenth notes in a loop
_TABLE = 2048  # samples in one period of a wave


@dataclass(frozen=True)
class Style:
    """A genre: its range of tempo, and the sixteenths of a bar on which each part plays."""

    tempo: tuple[int, int]
    kick: tuple[int, ...]
    snare: tuple[int, ...]
    bass: tuple[int, ...]


STYLES = (
    Style((120, 130), (0, 4, 8, 12), (4, 12), (0, 3, 6, 10, 14)),  # house
    Style((126, 140), (0, 4, 8, 12), (4, 12), (0, 2, 6, 10, 14)),  # electro house and trance
    Style((138, 152), (0, 11), (8,), (0, 4, 8, 12)),  # dubstep
    Style((140, 160), (0, 6, 14), (8,), (0, 6, 14)),  # trap and future bass
    Style((168, 176), (0, 10), (4, 12), (0, 10)),  # drum and bass
    Style((98, 112), (0, 4, 8, 12), (3, 6, 11, 14), (0, 6, 8, 14)),  # moombahton
)
CLUB_STYLES = {
    "techno": Style((124, 136), (0, 4, 8, 12), (4, 12), (0, 2, 3, 6, 7, 10, 11, 14)),
    "trance": Style((134, 142), (0, 4, 8, 12), (4, 12), (0, 2, 6, 10, 14)),
}
# Each chord's root, as a degree of the minor scale.
_PROGRESSIONS = ((0, 5, 2, 6), (5, 6, 0, 0), (0, 3, 5, 4), (5, 3, 0, 6), (0, 6, 5, 6), (3, 5, 0, 2))
_MINOR = (0, 2, 3, 5, 7, 8, 10)


class Band:
    """The players of one track, who share a style, a tempo, a key and four chords.

    Attributes:
        step: Samples in a sixteenth note.
    """

    def __init__(self, rng: np.random.Generator, style: Style | None = None) -> None:
        self.rng = rng
        self.style = style or STYLES[rng.integers(len(STYLES))]
        self.step: int = fft.next_fast_len(round(RATE * 15 / rng.uniform(*self.style.tempo)))
        self.length = STEPS * self.step
        self.key = int(rng.integers(12))
        self.chords = _PROGRESSIONS[rng.integers(len(_PROGRESSIONS))]
        self._hertz = fft.rfftfreq(self.length, 1 / RATE).astype(np.float32) + 1e-3
        self._room = self._response(0, 5000) * fft.rfft(self._noise(1.5, 0.35), self.length)
        self._room /= np.sqrt(np.mean(np.abs(self._room) ** 2))

    def kick(self) -> np.ndarray:
        time = _seconds(0.35)
        pitch = self.rng.uniform(44, 58) + self.rng.uniform(110, 220) * np.exp(-time / 0.022)
        body = np.sin(2 * np.pi * np.cumsum(pitch) / RATE)
        body *= np.exp(-((time / self.rng.uniform(0.09, 0.17)) ** 2))
        return _level(self._hits(body + 0.2 * self._noise(0.35, 0.006), self.style.kick))

    def snare(self, steps: Sequence[float] | None = None) -> np.ndarray:
        """The backbeat, or strokes on these sixteenths of each bar."""
        time = _seconds(0.3)
        shell = np.sin(2 * np.pi * self._pitch(0, 170) * time) * np.exp(-time / 0.035)
        stroke = 1.2 * shell + self._noise(0.3, 0.055)
        return self.filtered(self._hits(stroke, steps or self.style.snare), 170, 6000, wet=0.3)

    def hats(self) -> np.ndarray:
        closed = self._hits(self._noise(0.1, 0.018), range(0, 16, self.rng.integers(1, 3)))
        opened = self._hits(self._noise(0.4, self.rng.uniform(0.04, 0.12)), range(2, 16, 4))
        return self.filtered(closed + opened, 5000, 12000, wet=0.3)

    def crash(self) -> np.ndarray:
        return self.filtered(self._noise(4, 0.7), 2000, 9000)

    def hiss(self, low: float, high: float) -> np.ndarray:
        return self.filtered(self.rng.standard_normal(self.length, np.float32), low, high)

    def sub(self) -> np.ndarray:
        """The root of each chord, held, between 37 and 74 Hz."""
        bars = [self._note(self._pitch(root, 37), 16, harmonics=2) for root in self.chords]
        return _level(np.concatenate(bars))

    def bass(self) -> np.ndarray:
        """A distorted bass line in the style's rhythm."""
        lengths = np.diff([*self.style.bass, 16])
        notes = [
            self._note(self._pitch(root, 55), length, detune=0.008, decay=0.5)
            for root in self.chords
            for length in lengths
        ]
        driven = np.tanh(self.rng.uniform(1, 4) * np.concatenate(notes))
        return self.filtered(driven, 60, self.rng.uniform(400, 2500))

    def triads(self) -> np.ndarray:
        """The chords on detuned saws, unfiltered."""
        bars = [
            np.sum([self._note(self._pitch(root + n, 160), 16, detune=0.005) for n in (0, 2, 4)], 0)
            for root in self.chords
        ]
        return np.concatenate(bars)

    def melody(self, lowest: float, decay: float) -> np.ndarray:
        """A tune on the notes of the chords, in the octave above `lowest` Hz, unfiltered."""
        cuts = np.sort(self.rng.choice([2, 3, 4, 6, 8, 10, 11, 12, 14], 5, replace=False))
        notes = [
            self._note(self._pitch(root + third, lowest), length, detune=0.003, decay=decay)
            for root in self.chords
            for length, third in zip(
                np.diff([0, *cuts, 16]), self.rng.choice([0, 2, 4], 6), strict=True
            )
        ]
        return np.concatenate(notes)

    def siren(self, samples: int) -> np.ndarray:
        """A riser: a tone that climbs two octaves or so."""
        climb = np.linspace(0, self.rng.uniform(1, 2.5), samples, dtype=np.float32)
        turns = np.cumsum(self._pitch(0, 220) / RATE * np.exp2(climb), dtype=float)
        return _level(_wave(turns, 4))

    def ducking(self) -> np.ndarray:
        """The gain of a compressor that makes room for each kick."""
        dip = self.rng.uniform(0.5, 0.9) * np.exp(-((_seconds(0.3) / 0.11) ** 2))
        return np.maximum(1 - self._hits(dip, self.style.kick), 0)

    def filtered(self, loop: np.ndarray, low: float, high: float, wet: float = 0) -> np.ndarray:
        """`loop` between `low` and `high` Hz, with a share of reverberation, at an RMS of 1."""
        spectrum = fft.rfft(loop, self.length) * self._response(low, high) * (1 + wet * self._room)
        return _level(fft.irfft(spectrum, self.length))

    def _response(self, low: float, high: float) -> np.ndarray:
        """Second-order Butterworth slopes, causal so that no sound comes before its onset."""
        below, above = -1j * (low / self._hertz), 1j * (self._hertz / high)
        return 1 / ((1 + below * (1.414 + below)) * (1 + above * (1.414 + above)))

    def _pitch(self, degree: int, lowest: float) -> float:
        """The frequency of a degree of the scale, in the octave above `lowest` Hz."""
        octaves = np.log2(440 / lowest) + (self.key + _MINOR[degree % 7]) / 12
        return float(lowest * 2 ** (octaves % 1))

    def _note(
        self, hertz: float, steps: int, *, harmonics: int = 60, detune: float = 0, decay: float = 9
    ) -> np.ndarray:
        time = np.arange(steps * self.step, dtype=np.float32) / RATE
        harmonics = min(harmonics, int(0.48 * RATE / hertz))
        voices = [
            _wave(time * (hertz * (1 + offset)) + self.rng.random(), harmonics)
            for offset in sorted({-detune, 0, 0.7 * detune})
        ]
        envelope = np.minimum(np.minimum(time, time[::-1]) / 0.004, 1) * np.exp(-time / decay)
        return np.mean(voices, axis=0) * envelope

    def _noise(self, seconds: float, decay: float) -> np.ndarray:
        time = _seconds(seconds)
        return self.rng.standard_normal(len(time), np.float32) * np.exp(-time / decay)

    def _hits(self, sound: np.ndarray, steps: Iterable[float]) -> np.ndarray:
        bar = np.zeros(32 * self.step, np.float32)
        for step in steps:
            bar[round(step * self.step) :][: len(sound)] += sound
        return np.tile(bar.reshape(2, -1).sum(axis=0), 4)


def _wave(turns: np.ndarray, harmonics: int) -> np.ndarray:
    """A saw wave with so many harmonics, at these phases in turns."""
    table = fft.irfft(np.r_[0, 0.5j * _TABLE / np.arange(1, harmonics + 1)], _TABLE)
    return table.astype(np.float32)[(turns * _TABLE).astype(np.int64) & (_TABLE - 1)]


def _seconds(seconds: float) -> np.ndarray:
    return np.arange(round(seconds * RATE), dtype=np.float32) / RATE


def _level(samples: np.ndarray) -> np.ndarray:
    return (samples / np.sqrt(np.mean(samples**2))).astype(np.float32, copy=False)
