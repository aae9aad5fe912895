"""What paper.toml would cost on the paper's data, from cells of the full search measured on ours.

    python -m experiments.protocol_cost [FOLDER]

A cell's time is modelled as a + b × windows², for each label. It is fitted to a few cells that
learn drops alone, and summed over the protocol's cells at the sizes assumed below.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from edmevents.detectors import make_detector
from edmevents.files import write_text
from edmevents.study import store
from edmevents.study.data import load_data
from edmevents.study.design import Design, Source, read_grid
from edmevents.study.experiment import Experiment

HERE = Path(__file__).parent
TRACKS, LABELS = 402, 3
BOUNDARIES = 13.6  # a track, as the paper counts
SECONDS = 300  # a track: 1.9 GB of MP3 at an assumed 128 kbit/s

FULL = {"detector": "svm", "features": "image", "search": "full", "test": "test"}
SWEEPS = [FULL | {"expert_share": [0.4, 1]}, FULL | {"segmentation": "fls"}]


def measure(folder: Path) -> pd.DataFrame:
    """Run the sample cells, unless `folder` has them."""
    grid = Design("Cost", Source(HERE.parent / "data_manifest" / "edm"), SWEEPS, events=["drop"])
    study = Experiment(grid, load_data(grid), folder)
    cells = study.cells({})
    for failure in study.run(cells):
        raise failure
    rows = []
    for cell in cells:
        stored, own = store.read(store.cell_path(folder, cell.key)), cell.configuration
        detector = make_detector("svm", settings=own.changed)
        seen = [track for track in cell.training if track.name in stored["training"]["tracks"]]
        windows = sum(len(detector.recording(track.audio, study.cache).windows) for track in seen)
        rows.append((f"measured: {own.method} {own.labels}", 1, windows, stored["cpu_seconds"]))
    return pd.DataFrame(rows, columns=["what", "cells", "most_windows", "cpu_seconds"])


def extrapolate(measured: pd.DataFrame) -> pd.DataFrame:
    """The cells and CPU seconds of paper.toml, by segmentation and window length."""
    model = np.polyfit(measured["most_windows"] ** 2, measured["cpu_seconds"], 1)
    grid, rows = read_grid(HERE / "paper.toml"), []
    for own, repeats in grid.configurations(["svm"]):
        window, fixed = own.settings["window"], own.has(segmentation="fls")
        if own.test == "second" or (own.test == "dev" and window == 15):
            continue  # these are the fits that also serve the test split
        cells, part = (grid.folds, 0.8 * (1 - 1 / grid.folds)) if own.test == "folds" else (1, 0.6)
        share = own.expert_share if own.strategy in ("EL", "CELFTC") else 1
        windows = TRACKS * part * share * (2 * SECONDS / window - 1 if fixed else BOUNDARIES)
        seconds = cells * repeats * LABELS * np.polyval(model, windows**2)
        what = f"estimated: {'FLS' if fixed else 'MSS'} {window:g} s"
        rows.append((what, cells * repeats, windows, seconds))
    sums = {"cells": "sum", "most_windows": "max", "cpu_seconds": "sum"}
    return pd.DataFrame(rows, columns=measured.columns).groupby("what", as_index=False).agg(sums)


if __name__ == "__main__":
    sample = measure(Path(sys.argv[1] if len(sys.argv) > 1 else "runs/protocol-cost"))
    table = pd.concat([sample, extrapolate(sample)]).to_csv(index=False, float_format="%.0f")
    write_text(HERE / "results" / "protocol-cost.csv", table)
    print(table)
