"""Cross-validation by artist on the EDM corpus, for the studies that a grid cannot express."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from edmevents import read_events, write_events
from edmevents.cache import Cache
from edmevents.corpus import read_corpus
from edmevents.detectors import make_detector
from edmevents.detectors.protocol import Training
from edmevents.detectors.training import fit_detector
from edmevents.events import Track, concat_events, join_tracks
from edmevents.files import write_text
from edmevents.learning.folds import group_folds

ROOT = Path(__file__).parent.parent
CORPUS = ROOT / "data_manifest" / "edm"
RESULTS = ROOT / "experiments" / "results"
TRACKS = read_corpus(CORPUS)
GROUPS = {track.name: track.group for track in TRACKS}
REFERENCE = join_tracks({track.name: track.labels for track in TRACKS})


class HeldOut(NamedTuple):
    """The events that reach their model's threshold, all events, and what each training found."""

    events: pd.DataFrame
    every: pd.DataFrame
    found: pd.DataFrame


def held_out(
    name: str,
    strategy: str = "EL",
    share: float | None = None,
    *,
    tracks: Sequence[Track] = TRACKS,
    seed: int = 0,
    preset: str | None = None,
    **settings: float,
) -> HeldOut:
    """Each track's events from a `phrase` model of the other four folds.

    Finished folds are kept in runs/phrase, so a stopped study resumes. Delete it to start anew.
    """
    folds = group_folds([track.group for track in tracks], 5)
    cache, events, every, found = Cache.default(), [], [], []
    for fold in range(5):
        path = ROOT / "runs" / "phrase" / f"{name}, fold {fold}.csv"
        if not path.exists():
            detector = make_detector("phrase", preset, settings)
            train = [track for track, own in zip(tracks, folds, strict=True) if own != fold]
            test = [track for track, own in zip(tracks, folds, strict=True) if own == fold]
            info = fit_detector(detector, train, Training(strategy, seed, cache=cache), share)
            write_text(path.with_suffix(".json"), json.dumps(info["found"]))
            predicted = {t.name: detector.predict(t.audio, cache, 0.0).events for t in test}
            write_events(join_tracks(predicted), path)
        found.append(json.loads(path.with_suffix(".json").read_text()))
        every.append(table := read_events(path))
        events.append(table[~(table["confidence"] < table["label"].map(found[-1]["thresholds"]))])
    return HeldOut(concat_events(events), concat_events(every), pd.DataFrame(found))


def report(name: str, rows: list[dict]) -> pd.DataFrame:
    """Print a table, and keep it as the current result."""
    table = pd.DataFrame(rows).round(3)
    write_text(RESULTS / f"{name}.csv", table.to_csv(index=False))
    print(table.to_string(index=False), flush=True)
    return table
