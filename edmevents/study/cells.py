"""The work that is sent to other processes: a track's features, and one cell."""

import platform
import sys
import time
from collections.abc import Collection, Sequence
from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from edmevents.cache import Cache
from edmevents.detectors import make_detector
from edmevents.detectors.protocol import Detector, Training, predict_tracks
from edmevents.detectors.training import fit_detector
from edmevents.errors import EdmEventsError
from edmevents.events import COLUMNS, Track
from edmevents.study import store
from edmevents.study.configuration import Configuration
from edmevents.study.plan import Cell
from edmevents.version import VERSION

_LIBRARIES = ("numpy", "scipy", "pandas", "scikit-learn", "librosa", "msaf", "av")


def feature_tasks(cells: Sequence[Cell]) -> list[tuple[Path, list[Configuration]]]:
    """Each audio file that a cell will open, with the distinct detectors that need it."""
    needs: dict[Path, dict[str, Configuration]] = {}
    for cell in cells:
        method = cell.configuration.method
        for tracks in (cell.seen(), *cell.tests.values()):
            for track in tracks:
                needs.setdefault(track.audio, {})[method] = cell.configuration
    return [(audio, list(methods.values())) for audio, methods in needs.items()]


def prepare_track(cache: Cache, task: tuple[Path, Sequence[Configuration]]) -> None:
    """Cache one file's features for each of these detectors. They share what they can."""
    audio, configurations = task
    detectors = [detector_of(configuration) for configuration in configurations]
    with threadpool_limits(1):
        for detector in detectors:
            detector.prepare(audio, cache)


def run_cell(folder: Path, cache: Cache, unreadable: Collection[Path], cell: Cell) -> None:
    """Fit, predict and store, unless a worker that was lost has got that far already.

    The worker stores the cell itself, so a kill loses no finished work. It computes on one
    thread, since sums depend on their order and results must not depend on the number of jobs.
    """
    if cell.is_stored(folder):
        return
    configuration, path = cell.configuration, store.cell_path(folder, cell.key)
    detector = detector_of(configuration)
    checkpoint = path.with_name(f"{cell.key}.checkpoint")
    fits = Cache(folder / store.FITS)
    training = Training(
        configuration.strategy, cell.seed, cache=cache, checkpoint=checkpoint, fits=fits
    )

    def readable(tracks: Sequence[Track]) -> list[Track]:
        return [track for track in tracks if track.audio not in unreadable]

    started = time.process_time()
    try:
        with threadpool_limits(1):
            info = fit_detector(
                detector, readable(cell.training), training, configuration.expert_share
            )
            predictions = {
                test: _predict(detector, readable(tracks), cache)
                for test, tracks in cell.tests.items()
            }
    except EdmEventsError as error:
        fold = "" if cell.fold is None else f", fold {cell.fold}"
        raise EdmEventsError(f"{configuration}, repeat {cell.repeat}{fold}: {error}") from error
    everyone = [*cell.training, *(track for tracks in cell.tests.values() for track in tracks)]
    content = {
        **{key: value for key, value in asdict(configuration).items() if key != "test"},
        "repeat": cell.repeat,
        "fold": cell.fold,
        "seed": cell.seed,
        "checksum": cell.fit,
        "versions": _versions(),
        "cpu_seconds": round(time.process_time() - started, 3),
        "left_out": [track.name for track in everyone if track.audio in unreadable],
        "training": info,
        "predictions": predictions,
    }
    store.write(path, content)
    checkpoint.unlink(missing_ok=True)


def detector_of(configuration: Configuration) -> Detector:
    """The unfitted detector."""
    return make_detector(configuration.detector, settings=configuration.changed)


def _predict(detector: Detector, tracks: Sequence[Track], cache: Cache) -> dict[str, Any]:
    events = predict_tracks(detector, tracks, cache)
    windows = None
    if tracks and (classify := getattr(detector, "classify_windows", None)):
        table = pd.concat([classify(t.audio, cache).assign(track=t.name) for t in tracks])
        windows = store.pack(table[["track", "label", "start", "end", "centre", "predicted"]])
    return {"events": store.pack(events[COLUMNS]), "windows": windows}


def _versions() -> dict[str, str]:
    names = (*_LIBRARIES, "torch") if "torch" in sys.modules else _LIBRARIES
    own = {"edmevents": VERSION, "python": platform.python_version()}
    return own | {name: _version(name) for name in names}


_version = cache(version)
