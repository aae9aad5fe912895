"""The labelled recordings, and the altered copies of them that training adds."""

import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soxr

from edmevents import audio
from edmevents.detectors.onsets.candidates import RATE
from edmevents.learning.folds import group_folds

DATA = Path(os.environ.get("EDMEVENTS_DATA", "../shared/data"))
SETS = {"mixes": "mix-onsets", "leveau": "onsets/leveau", "mdb-drums": "onsets/mdb-drums"}
FOLDS = 3
TOGETHER = 0.03  # seconds within which labels count as one onset, as in the set of drums


class Clip(NamedTuple):
    name: str
    source: str
    fold: int
    samples: np.ndarray
    onsets: np.ndarray


def labelled_files(source: str) -> list[Path]:
    paths = sorted((DATA / SETS[source]).glob("*.ogg"))
    if not paths:
        raise SystemExit(f"no audio in {DATA / SETS[source]}; set EDMEVENTS_DATA")
    return paths


def clips() -> list[Clip]:
    """Every excerpt. Each set is dealt to the folds, with the excerpts of a recording together."""
    found = []
    for source in SETS:
        paths = labelled_files(source)
        recordings = [re.sub(r"\(.*|(?<=Jaillet)\d+", "", path.stem) for path in paths]
        for path, fold in zip(paths, group_folds(recordings, FOLDS, 0), strict=True):
            onsets = np.loadtxt(path.with_suffix(".onsets"), ndmin=1)
            found.append(Clip(path.stem, source, int(fold), audio.load(path, RATE), onsets))
    return found


def merged(onsets: np.ndarray) -> np.ndarray:
    """The first of each cluster of labels."""
    kept: list[float] = []
    for time in np.sort(onsets):
        if not kept or time - kept[-1] > TOGETHER:
            kept.append(time)
    return np.array(kept)


def altered(clip: Clip, rng: np.random.Generator) -> Clip:
    """Played faster or slower; now and then dull, as at a low rate, or cut right at an onset."""
    samples, onsets = clip.samples, clip.onsets
    if rng.random() < 0.5:
        start = onsets[0]
        samples, onsets = samples[round(start * RATE) :], onsets - start
    speed = 2 ** rng.uniform(-0.35, 0.25)
    rate = RATE * speed
    if rng.random() < 0.15:
        narrow = rng.choice([8000, 16000, 22050])
        samples, rate = soxr.resample(samples, rate, narrow, "LQ"), narrow
    return clip._replace(samples=soxr.resample(samples, rate, RATE, "LQ"), onsets=onsets / speed)


def mixed(clip: Clip, other: Clip, rng: np.random.Generator) -> Clip:
    """Two clips of one fold at about the same level, for as long as both last."""
    size = min(len(clip.samples), len(other.samples))
    first, second = (part.samples[:size] / part.samples.std() for part in (clip, other))
    samples = (first + second * 10 ** (rng.uniform(-3, 3) / 20)) / 10
    onsets = np.concatenate([clip.onsets, other.onsets])
    return clip._replace(samples=samples.astype(np.float32), onsets=onsets[onsets < size / RATE])
