"""Synthetic calls that overlap, and the tiny models in tests/stored that were trained on them."""

import numpy as np
import soundfile

from edmevents.detectors import make_detector
from edmevents.detectors.model import Model
from edmevents.detectors.protocol import Training
from edmevents.events import Track, event_table

RATE = 16000
SMALL = {"high": 7000.0, "bands": 10, "context": 2}


def chirps(folder, seed, seconds=20, count=50):
    """Tones of about 0.15 s labelled "call", at random times, and clicks labelled "tick"."""
    rng = np.random.default_rng(seed)
    samples = rng.normal(0, 0.002, seconds * RATE)
    starts, lengths = rng.uniform(0.1, seconds - 0.5, count), rng.uniform(0.12, 0.18, count)
    for start, length in zip(starts, lengths, strict=True):
        t = np.arange(round(length * RATE)) / RATE
        tone = np.sin(2 * np.pi * rng.uniform(700, 2500) * t)
        samples[round(start * RATE) :][: len(t)] += 0.1 * tone
    ticks = np.arange(0.5, seconds - 0.5) + rng.uniform(-0.2, 0.2, seconds - 1)
    for tick in ticks:
        samples[round(tick * RATE) :][:640] += 0.1 * np.sin(
            2 * np.pi * 5000 / RATE * np.arange(640)
        )
    path = folder / f"chirps-{seed}.wav"
    soundfile.write(path, samples, RATE)
    labels = ["call"] * count + ["tick"] * len(ticks)
    events = event_table(labels, np.r_[starts, ticks], np.r_[starts + lengths, ticks])
    return Track(path.stem, path, events)


def train(name, tracks, jobs=1, **settings):
    detector = make_detector(name, "paper", SMALL | settings)
    detector.fit(tracks, Training(jobs=jobs))
    return Model(name, detector, {"tracks": [track.name for track in tracks]})
