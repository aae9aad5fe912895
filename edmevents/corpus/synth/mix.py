"""Mix the loops of a band into the sections of a plan."""

import numpy as np

from edmevents.corpus.synth.form import Section
from edmevents.corpus.synth.sounds import RATE, Band


def mix(band: Band, sections: list[Section]) -> np.ndarray:
    """The mastered track, as mono float32 samples."""
    desk = _Desk(band)
    parts = []
    for before, section in zip([None, *sections], sections, strict=False):
        part = desk.play(section)
        if before is not None and before.kind in ("rise", "full"):
            crash = desk.crash[: len(part)]
            part[: len(crash)] += crash
        parts.append(part)
    samples = np.concatenate(parts)
    fade = _ramp(RATE // 20)
    samples[: len(fade)] *= fade
    samples[-len(fade) :] *= fade[::-1]
    samples *= band.rng.uniform(0.8, 1.3)
    return np.tanh(samples, out=samples) * np.float32(0.95)


class _Desk:
    """One track's loops, each at its own level: given in dB of full scale, give or take 3."""

    def __init__(self, band: Band) -> None:
        self.band = band
        gain, uniform = self._gain, band.rng.uniform
        triads, tune = band.triads(), band.melody(330, uniform(0.1, 0.4))
        kick, snare, hats, sub = band.kick(), band.snare(), band.hats(), band.sub()
        lead = band.filtered(band.melody(440, 1), 400, uniform(4000, 9000), wet=0.4)

        self.pad = gain(-21) * band.filtered(triads, 130, uniform(500, 2000), wet=0.7)
        self.pad += gain(-33, 8) * sub + gain(-50) * band.hiss(100, 5000)
        self.tune = gain(-22) * band.filtered(tune, 250, uniform(1500, 5000), wet=0.6)
        self.bright = band.filtered(triads, 300, 8000, wet=0.5)
        self.groove = gain(-23) * kick + gain(-27) * snare + gain(-35) * hats + gain(-27) * sub
        self.top = gain(-19) * self.bright + gain(-19) * lead
        self.sub = gain(-10, 2) * sub
        self.main = self.sub + gain(-18) * band.bass() + self.top
        self.main += gain(-31) * band.hiss(1500, 9000)
        self.unducked = self.main - 0.7 * self.sub
        self.main *= band.ducking()
        self.kick = gain(-12, 2) * kick
        self.drums = self.kick + gain(-20) * snare + gain(-27) * hats
        self.main += self.drums
        self.rolls = [band.snare(np.arange(0, 16, every).tolist()) for every in (4, 2, 1, 0.5)]
        self.sweep = band.hiss(300, 1500), band.hiss(2500, 9000)
        self.crash = gain(-32) * band.crash()

    def play(self, section: Section) -> np.ndarray:
        beat = 4 * self.band.step
        length = section.bars * 4 * beat
        if section.kind == "drums":
            return np.resize(self.drums, length)
        if section.kind == "kickless":  # the bass line and all above it go on
            return np.resize(self.unducked + self.drums - self.kick, length)
        if section.kind == "full":
            part, rest = np.resize(self.main, length), 0.7 * self.top
        else:
            part = np.resize(self.pad + self._gain(-2, 4) * self.tune, length)
            rest = 0.6 * self.tune
        if section.kind == "groove":
            part += np.resize(self.groove, length)
        elif section.kind == "rise":
            part = self._rise(part)
        elif section.kind == "outro":
            part *= _ramp(length)[::-1]
        rest = np.resize(rest, length)
        for span in (slice(section.late * beat), slice(length - section.gap * beat, None)):
            part[span] = rest[span]
        return part

    def _rise(self, calm: np.ndarray) -> np.ndarray:
        """The pads recede, the filter opens, noise and a tone climb, and a roll quickens."""
        length, gain = len(calm), self._gain
        up = _ramp(length)
        low, high = (np.resize(noise, length) for noise in self.sweep)
        part = calm * (1 - 0.7 * up) + gain(-18) * (0.5 + 0.5 * up) * np.resize(self.bright, length)
        part += gain(-23) * (0.15 + 0.85 * up) * (low * (1 - up) + high * up)
        part += gain(-25, 5) * (0.4 + 0.6 * up) * self.band.siren(length)
        cuts = [0, length // 2, length * 3 // 4, length]
        rolls = self.rolls[self.band.rng.integers(2) :]
        roll = [np.resize(rolls[i], length)[cuts[i] : cuts[i + 1]] for i in range(3)]
        return part + gain(-18) * (0.6 + 0.4 * up) * np.concatenate(roll)

    def _gain(self, decibels: float, spread: float = 3) -> float:
        return 10 ** ((decibels + self.band.rng.uniform(-spread, spread)) / 20)


def _ramp(length: int) -> np.ndarray:
    return np.arange(length, dtype=np.float32) / length
