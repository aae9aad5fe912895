"""The onset detector beside librosa's, by set and kind of sound: python -m experiments.onsets

The files fall into three folds. Each fold is scored with the gain and the threshold that are
best on the other two, and dense mixes are made of one fold's files only.
"""

import os
from collections.abc import Iterator
from dataclasses import asdict
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from edmevents import audio
from edmevents.detectors.onsets.flux import (
    GAIN,
    RATE,
    SWEEP,
    THRESHOLD,
    onset_strength,
    pick_onsets,
)
from edmevents.evaluation import Scores, StartWithin, onset_report, score
from edmevents.events import event_table, join_tracks
from edmevents.features.librosa_adapter import import_librosa
from edmevents.files import write_text
from edmevents.study.onsets import plot_sweep

DATA = Path(os.environ.get("EDMEVENTS_DATA", "../shared/data")) / "onsets"
RESULTS = Path(__file__).parent / "results"
GAINS = (2.5, 5.0, 10.0, 20.0, 40.0)
FOLDS = 3
DENSE = "dense mixes"
SETS = ("mdb-drums", "leveau", DENSE)


class Clip(NamedTuple):
    name: str
    source: str
    kind: str
    fold: int
    samples: np.ndarray
    onsets: np.ndarray


def excerpts() -> Iterator[Clip]:
    """The labelled files, dealt to the folds kind by kind."""
    index = pd.read_csv(DATA / "index.tsv", sep="\t").sort_values("kind", kind="stable")
    for number, row in enumerate(index.itertuples()):
        path = DATA / row.file
        samples, onsets = audio.load(path, RATE), np.loadtxt(path.with_suffix(".onsets"))
        yield Clip(path.stem, path.parent.name, row.kind, number % FOLDS, samples, onsets)


def dense_mixes(clips: list[Clip], fold: int, count: int = 8) -> Iterator[Clip]:
    """Up to 10 s of drums and two other excerpts at similar levels, softly clipped."""
    rng = np.random.default_rng(fold)
    drums = [clip for clip in clips if clip.fold == fold and clip.kind == "drums"]
    others = [clip for clip in clips if clip.fold == fold and clip.kind != "drums"]
    for number in range(count):
        parts = [drums[number % len(drums)], *(others[i] for i in rng.permutation(len(others))[:2])]
        size = min(10 * RATE, *(len(part.samples) for part in parts))
        mix, times = np.zeros(size, np.float32), []
        for part in parts:
            start = rng.integers(len(part.samples) - size + 1)
            piece = part.samples[start : start + size]
            mix += piece / piece.std() * 10 ** (rng.uniform(-3, 3) / 20)
            times += [time for time in part.onsets - start / RATE if 0 <= time < size / RATE]
        merged: list[float] = []
        for time in sorted(times):
            if not merged or time - merged[-1] > 0.03:
                merged.append(time)
        samples = np.tanh(mix / mix.std() / 3)
        yield Clip(f"dense-{fold}-{number}", DENSE, "dense", fold, samples, np.array(merged))


def table(times: dict[str, np.ndarray]) -> pd.DataFrame:
    return join_tracks({name: event_table("onset", own) for name, own in times.items()})


def pooled(scores: Scores, clips: list[Clip], group: str) -> dict:
    """The score of those clips whose set or kind is `group`."""
    names = [clip.name for clip in clips if group in (clip.source, clip.kind)]
    return asdict(Scores(scores.counts[scores.counts["track"].isin(names)]).overall)


def librosa_onsets(samples: np.ndarray) -> np.ndarray:
    """With librosa's defaults, of which 22,050 Hz is one."""
    librosa = import_librosa()
    halved = librosa.resample(samples, orig_sr=RATE, target_sr=22050)
    return librosa.onset.onset_detect(y=halved, units="time")


def main() -> None:
    clips = list(excerpts())
    clips += [mix for fold in range(FOLDS) for mix in dense_mixes(clips, fold)]
    reference = table({clip.name: clip.onsets for clip in clips})
    strength = {(g, c.name): onset_strength([c.samples], g) for g, c in product(GAINS, clips)}
    found = {
        (gain, threshold): {c.name: pick_onsets(strength[gain, c.name], threshold) for c in clips}
        for gain, threshold in product(GAINS, SWEEP)
    }
    grid = {key: score(reference, table(times), StartWithin(0.05)) for key, times in found.items()}

    held_out = {}
    for fold in range(FOLDS):
        rest = [clip for clip in clips if clip.fold != fold]
        merit = {key: sum(pooled(grid[key], rest, s)["f_measure"] for s in SETS) for key in grid}
        best = max(merit, key=merit.get)
        print(f"fold {fold}: gain {best[0]:g}, threshold {best[1]:g}")
        held_out |= {clip.name: found[best][clip.name] for clip in clips if clip.fold == fold}
    systems = {
        "held out": table(held_out),
        "defaults": table(found[GAIN, THRESHOLD]),
        "librosa": table({clip.name: librosa_onsets(clip.samples) for clip in clips}),
    }

    rows = []
    for system, estimate in systems.items():
        scores = score(reference, estimate, StartWithin(0.05))
        by_track = onset_report(reference, estimate).tracks
        for group in (*SETS, "solo-pitched", "polyphonic", "mix"):
            own = by_track.loc[[clip.name for clip in clips if group in (clip.source, clip.kind)]]
            rows.append(
                {"system": system, "set": group, "files": len(own), **pooled(scores, clips, group)}
                | {"mean_f": own["f_measure"].mean()}
                | {column: int(own[column].sum()) for column in ("doubled", "merged")}
            )
    results = pd.DataFrame(rows).round(3)
    print(results.to_string(index=False))
    write_text(RESULTS / "onsets.csv", results.to_csv(index=False))
    sweeps = {
        group: pd.DataFrame({"threshold": t, **pooled(grid[GAIN, t], clips, group)} for t in SWEEP)
        for group in ("leveau", "mdb-drums", DENSE)
    }
    plot_sweep(sweeps, RESULTS / "onsets-sweep.png")


if __name__ == "__main__":
    main()
