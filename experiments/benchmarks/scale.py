"""Time and memory of detect, train and evaluate at a usual size and at ten times that.

python -m experiments.benchmarks.scale
"""

from itertools import cycle
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import soundfile

from edmevents import audio
from edmevents.cache import Cache
from edmevents.corpus.synth import write_corpus
from edmevents.detectors import make_detector
from edmevents.detectors.model import Model
from edmevents.detectors.protocol import Training
from edmevents.detectors.training import fit_detector
from edmevents.events import event_table
from experiments.benchmarks.process import cost
from experiments.common import TRACKS, report

RATE = 44100
FADE = 10 * RATE
TRAIN = [track for track in TRACKS if track.split == "train"]
UNSEEN = [track for track in TRACKS if track.split != "train" and len(track.labels)]


def write_mix(path, minutes):
    """Crossfade unseen tracks, each at its own tempo."""
    tail = np.zeros(FADE, np.float32)
    rising = np.sqrt(np.linspace(0, 1, FADE, dtype=np.float32))
    with soundfile.SoundFile(path, "w", RATE, 1) as file:
        for track in cycle(UNSEEN):
            samples = audio.load(track.audio, RATE) / 2
            samples[:FADE] = samples[:FADE] * rising + tail * rising[::-1]
            room = minutes * 60 * RATE - file.frames
            file.write(samples[:-FADE][:room])
            tail = samples[-FADE:]
            if len(samples) - FADE >= room:
                break


def detect_costs(folder):
    for minutes in (12, 120):
        write_mix(folder / f"{minutes}.flac", minutes)
    for name in ("phrase", "svm"):
        detector = make_detector(name)
        model = Model(
            name, detector, fit_detector(detector, TRAIN, Training(cache=Cache.default()))
        )
        model.save(folder / "a.model")
        for minutes in (12, 120):
            options = "--model", folder / "a.model", "-o", folder / "found.csv"
            yield (
                f"detect, {name}",
                f"{minutes} min",
                cost("detect", folder / f"{minutes}.flac", *options),
            )


def train_costs(folder):
    for count in (20, 200):
        corpus = folder / f"corpus{count}"
        write_corpus(corpus, count, short=True)
        for name in ("phrase", "svm"):
            options = "--detector", name, "--jobs", 1, "-o", folder / "a.model"
            used = cost("train", corpus, *options, EDMEVENTS_CACHE=corpus / ".cache")
            yield f"train, {name}", f"{count} tracks", used


def evaluate_costs(folder):
    rng = np.random.default_rng(0)
    for count in (50_000, 500_000):
        for name in ("reference", "estimate"):
            track = rng.integers(count // 50, size=count).astype(str)
            events = event_table("a", rng.uniform(0, 300, count).round(3), track=track)
            events.to_csv(folder / f"{name}.csv", index=False)
        yield (
            "evaluate",
            f"{count} events",
            cost("evaluate", folder / "reference.csv", folder / "estimate.csv"),
        )


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        rows = [
            {
                "command": command,
                "size": size,
                "cpu_seconds": used.cpu_seconds,
                "MB": used.megabytes,
            }
            for costs in (detect_costs, train_costs, evaluate_costs)
            for command, size, used in costs(Path(scratch))
        ]
    report("scale", rows)
