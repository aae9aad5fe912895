"""Synthetic melodies, for what the recordings lack: held notes with vibrato, silence and hiss."""

from typing import NamedTuple

import numpy as np
from scipy.signal import oaconvolve

from edmevents.detectors.onsets.candidates import RATE

SECONDS = 8
_TABLE = 4096  # samples in one period of a wave


class Voice(NamedTuple):
    attack: float  # seconds
    decay: float  # per second
    vibrato: float  # semitones either way
    flutter: float  # of the log amplitude
    tilt: float  # partial k has the amplitude k ** -tilt
    breath: float  # the noise's amplitude


def melody(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Samples and onsets of one voice, dry or in a room, clean or over steady noise."""
    voice = Voice(
        attack=_between(rng, 0.001, 0.1),
        decay=rng.choice([0, 0, 1, 3, 9]),
        vibrato=rng.uniform(0, 0.5) * (rng.random() < 0.7),
        flutter=rng.uniform(0, 0.25),
        tilt=rng.uniform(0.7, 2.2),
        breath=_between(rng, 1e-4, 0.03),
    )
    samples, onsets = np.zeros((SECONDS + 4) * RATE), []
    time, pace, pitch = rng.choice([0, 0.3, 2]), _between(rng, 0.15, 1.2), rng.integers(40, 80)
    while time < SECONDS - 0.2:
        length = pace * rng.choice([2 / 3, 1, 1, 1, 2, 3])
        pitch = np.clip(pitch + rng.choice([-7, -5, -3, -2, -1, 1, 2, 4, 5, 7]), 36, 88)
        note = _note(voice, pitch, length * rng.choice([0.7, 1, 1, 1]), rng)
        samples[round(time * RATE) :][: len(note)] += note * rng.lognormal(0, 0.35)
        onsets.append(time)
        time += length
    samples = samples[: SECONDS * RATE] / samples.std()
    if rng.random() < 0.5:
        samples = _in_a_room(samples, rng)
    if rng.random() < 0.6:
        samples += rng.normal(0, _between(rng, 3e-4, 0.3), len(samples))
    return (samples / 10).astype(np.float32), np.array(onsets)


def hiss(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Steady noise, from white to brown, which has no onsets."""
    spectrum = np.fft.rfft(rng.normal(size=SECONDS * RATE))
    samples = np.fft.irfft(spectrum / (200 + np.arange(len(spectrum))) ** rng.random())
    return (samples / samples.std() / 10).astype(np.float32), np.empty(0)


def _note(voice: Voice, pitch: int, length: float, rng: np.random.Generator) -> np.ndarray:
    release = rng.uniform(0.03, 0.15)
    time = np.arange(round((length + release) * RATE)) / RATE
    hertz = 440 * 2 ** ((pitch - 69) / 12)
    bend = voice.vibrato * np.sin(2 * np.pi * rng.uniform(4.5, 7) * time)
    phase = np.cumsum(hertz / RATE * 2 ** ((bend + 0.04 * _wander(time, 15, rng)) / 12))
    partials = np.arange(1, min(40, int(12000 / hertz)))
    spectrum = partials**-voice.tilt * rng.lognormal(0, 0.6, len(partials))
    wave = np.fft.irfft([0, *spectrum * np.exp(2j * np.pi * rng.random(len(partials)))], _TABLE)
    tone = (wave / wave.std())[(phase * _TABLE).astype(int) % _TABLE]
    envelope = np.minimum(time / voice.attack, 1) ** 1.5 * np.minimum(time[::-1] / release, 1)
    envelope *= np.exp(voice.flutter * _wander(time, 6, rng) - voice.decay * time)
    return envelope * (tone + rng.normal(0, voice.breath, len(time)))


def _in_a_room(samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    size = round(rng.uniform(0.3, 1.8) * RATE)
    response = rng.normal(size=size) * np.exp(-7 * np.arange(size) / size)  # down to -60 dB
    response *= _between(rng, 0.1, 1) / np.linalg.norm(response)
    response[0] = 1
    return oaconvolve(samples, response)[: len(samples)]


def _wander(time: np.ndarray, hertz: float, rng: np.random.Generator) -> np.ndarray:
    points = rng.normal(size=int(time[-1] * hertz) + 2)
    return np.interp(time * hertz, np.arange(len(points)), points)


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))
