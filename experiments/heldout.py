"""Cross-validation by artist on the EDM corpus, for the studies that a grid cannot express."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd

from edmevents import read_events, write_events
from edmevents.cache import Cache
from edmevents.corpus import read_corpus
from edmevents.detectors import make_detector
from edmevents.detectors.protocol import Training
from edmevents.detectors.training import fit_detector
from edmevents.events import Track, join_tracks
from edmevents.files import write_text
from edmevents.learning.folds import group_folds

ROOT = Path(__file__).parent.parent
CORPUS = ROOT / "data_manifest" / "edm"
RESULTS = ROOT / "experiments" / "results"
TRACKS = read_corpus(CORPUS)
GROUPS = {track.name: track.group for track in TRACKS}
REFERENCE = join_tracks({track.name: track.labels for track in TRACKS})


def held_out(
    name: str,
    *,
    tracks: Sequence[Track] = TRACKS,
    strategy: str = "EL",
    share: float | None = None,
    seed: int = 0,
    threshold: float | None = None,
    make: Callable = lambda: make_detector("phrase"),
) -> tuple[pd.DataFrame, list[dict]]:
    """Each track's events from the model of the other four folds, and what each training found.

    Finished folds are kept under runs/NAME, so a stopped study resumes. Delete them to start anew.
    """
    folds = group_folds([track.group for track in tracks], 5)
    cache, events, found = Cache.default(), [], []
    for fold in range(5):
        path = ROOT / "runs" / name / f"{fold}.csv"
        if not path.exists():
            detector = make()
            train = [track for track, own in zip(tracks, folds, strict=True) if own != fold]
            test = [track for track, own in zip(tracks, folds, strict=True) if own == fold]
            info = fit_detector(detector, train, Training(strategy, seed, cache=cache), share)
            write_text(path.with_suffix(".json"), json.dumps(info["found"]))
            predicted = {t.name: detector.predict(t.audio, cache, threshold).events for t in test}
            write_events(join_tracks(predicted), path)
        events.append(read_events(path).assign(fold=fold))
        found.append(json.loads(path.with_suffix(".json").read_text()))
    return pd.concat(events, ignore_index=True), found


def report(name: str, rows: list[dict]) -> pd.DataFrame:
    """Print a table, and keep it as the current result."""
    table = pd.DataFrame(rows).round(3)
    write_text(RESULTS / f"{name}.csv", table.to_csv(index=False))
    print(table.to_string(index=False), flush=True)
    return table
