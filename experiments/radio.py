"""Train YOHO, the CNN and the CRNN on radio-like mixes, each for the same CPU time.

    python -m experiments.radio FOLDER [--minutes 20] [--detectors yoho cnn crnn]

FOLDER takes the mixes, checkpoints and models; a run that was stopped, or is given more minutes,
goes on from there. The scores, on speakers and artists that no model heard, go to
experiments/results/radio.csv.
"""

import argparse
import os
import time
from dataclasses import replace
from pathlib import Path

import pandas as pd

import edmevents
from edmevents import audio, evaluation
from edmevents.cache import Cache
from edmevents.corpus import read_corpus
from edmevents.corpus.radio import write_radio
from edmevents.detectors.model import Model, load_model
from edmevents.detectors.protocol import predict_tracks
from edmevents.events import event_table, join_tracks
from edmevents.files import write_text

DATA = Path(os.environ.get("EDMEVENTS_DATA", "../shared/data"))
RESULTS = Path(__file__).parent / "results" / "radio.csv"
MIXES = 360
PRESET = "music-speech"
SETTINGS = {"width": 0.25, "batch": 8, "l2": 0.001, "masks": 2, "stretch": 0.1, "tone": 3.0}
UPDATES = {"yoho": 400, "cnn": 50, "crnn": 50}  # an epoch then takes under a minute


class OutOfTime(Exception):
    """The CPU time is spent. The argument is the number of epochs done."""


def train(name: str, folder: Path, minutes: float) -> Model:
    """The best model of the epochs that start within `minutes` of CPU time."""
    settings = {**SETTINGS, "updates": UPDATES[name]}
    clock = folder / f"{name}.seconds"
    spent, last = float(clock.read_text()) if clock.exists() else 0.0, None

    def watch(stage: str, done: int, total: int) -> None:
        nonlocal spent, last
        epochs, within = divmod(done, UPDATES[name])
        if stage == "Training" and not within:
            now = time.process_time()
            spent, last = spent + now - (last or now), now
            write_text(clock, str(spent))
            print(f"{name}: {epochs} epochs in {spent / 60:.1f} minutes", flush=True)
            if spent >= minutes * 60:
                raise OutOfTime(epochs)

    options = {"preset": PRESET, "checkpoint": folder / f"{name}.checkpoint"}
    try:
        model = edmevents.train(
            folder / "radio", name, settings=settings, progress=watch, **options
        )
    except OutOfTime as stop:  # the checkpoint holds these epochs, so nothing is trained again
        settings["epochs"] = stop.args[0]
        model = edmevents.train(folder / "radio", name, settings=settings, **options)
    return replace(model, info={**model.info, "cpu_minutes": spent / 60})


def scored(reference: pd.DataFrame, estimate: pd.DataFrame) -> dict[str, float]:
    """Segment F at 10 ms, with a 95% interval from resampling the mixes."""
    scores = evaluation.segment_scores(reference, estimate, 0.01).scores
    interval = evaluation.bootstrap(scores)
    by_label = {f"f_{label}": score.f_measure for label, score in scores.labels.items()}
    return {"f": interval.value, "low": interval.low, "high": interval.high, **by_label}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--minutes", type=float, default=20.0)
    parser.add_argument("--detectors", nargs="+", choices=UPDATES, default=list(UPDATES))
    arguments = parser.parse_args()
    folder, cache = arguments.folder, Cache.default()
    if not (folder / "radio" / "tracks.csv").exists():
        write_radio(folder / "radio", DATA / "speech", DATA / "edm", MIXES)
    for name in arguments.detectors:
        train(name, folder, arguments.minutes).save(folder / f"{name}.model")

    test = [track for track in read_corpus(folder / "radio") if track.split == "test"]
    reference = join_tracks({track.name: track.labels for track in test})
    both = {t.name: event_table(["music", "speech"], [0, 0], audio.duration(t.audio)) for t in test}
    rows = [{"detector": "always both", **scored(reference, join_tracks(both))}]
    for name in UPDATES:
        if (path := folder / f"{name}.model").exists():
            model = load_model(path)
            found = predict_tracks(model.detector, test, cache)
            facts = {**model.info["found"], "cpu_minutes": model.info["cpu_minutes"]}
            facts["updates"] = facts["epochs"] * UPDATES[name]
            rows.append({"detector": name, **scored(reference, found), **facts})
    table = pd.DataFrame(rows).round(4).convert_dtypes()
    write_text(RESULTS, table.to_csv(index=False))
    print(table.to_string(index=False))


if __name__ == "__main__":
    main()
