"""A corpus of the size of Yadati et al.'s, for measuring cost only. It has features and no audio.

Each track is a real one, repeated at other speeds until it is long enough. Its boundaries, labels
and comments move with it. A window's features, whatever its length, are those of the real 15 s
windows at that point, with a shift for the track and noise, so that no two rows are alike.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from edmevents.cache import Arrays, Cache
from edmevents.detectors.paper.recording import WindowedRecording
from edmevents.detectors.paper.svm import SvmDetector
from edmevents.events import Track
from edmevents.files import write_text
from experiments.searches import real_tracks

TRACKS, SECOND = 402, 70
MEAN_SECONDS = 295  # 1.9 GB of MP3 at an assumed 128 kbit/s; the lengths are not published
_SPREAD = 0.25  # of the lengths' logarithms
_NOISE = 0.3  # of the shift and of the noise, in each column's deviation within the real track


class Copy:
    """A real track, from a point near its start and then again, each time at a new speed."""

    def __init__(self, number: int, sources: Sequence[Track]) -> None:
        self.name, self.source = f"copy-{number:03}", sources[number % len(sources)]
        self.rng = np.random.default_rng(number)
        self.seconds = MEAN_SECONDS * self.rng.lognormal(-(_SPREAD**2) / 2, _SPREAD)
        self.real = SvmDetector().recording(self.source.audio, Cache.default()).windows
        turns = int(1.2 * self.seconds / self.real.duration) + 2
        self.speeds = self.rng.uniform(0.88, 1.12, turns)
        lengths = self.real.duration / self.speeds
        self.starts = np.cumsum(lengths) - lengths - self.rng.uniform(0, 30)

    def moved(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where the source's times occur in the copy, and the index of each one's origin."""
        new = self.starts[:, None] + times / self.speeds[:, None]
        inside = (new > 0) & (new < self.seconds)
        return new[inside], np.nonzero(inside)[1]

    def events(self, table: pd.DataFrame) -> pd.DataFrame:
        starts, origin = self.moved(table["start"].to_numpy(float))
        rows = table.iloc[origin]
        ends = np.minimum(starts + (rows["end"] - rows["start"]).to_numpy(), self.seconds)
        return rows.assign(track=self.name, start=starts, end=ends)

    def features(self, svm: SvmDetector, centres: np.ndarray) -> np.ndarray:
        real = SvmDetector(svm.segmentation).recording(self.source.audio, Cache.default())
        rows = real.features(svm.features, svm.colours)
        turn = self.starts.searchsorted(centres, "right") - 1
        times = (centres - self.starts[turn]) * self.speeds[turn]
        nearest = np.abs(times[:, None] - real.windows.centres).argmin(1)
        noise = self.rng.standard_normal((len(centres) + 1, rows.shape[1]), np.float32)
        return rows[nearest] + _NOISE * rows.std(0) * (noise[0] + noise[1:])


class CopyRecording(WindowedRecording):
    """Takes its boundaries and features from a `Copy`, in place of a file's audio."""

    def __init__(self, svm: SvmDetector, path: Path, cache: Cache, copy: Copy) -> None:
        super().__init__(path, cache, svm.segmentation, svm.window, svm.boundaries)
        self._svm, self._copy = svm, copy

    def _outline(self) -> Arrays:
        return {
            "boundaries": self._copy.moved(self._copy.real.boundaries)[0],
            "audible": np.arange(self._copy.seconds),
            "duration": np.array(self._copy.seconds),
            "pulsed": np.array(self._copy.real.pulsed),
        }

    def _describe_windows(self, name: str, colours: str) -> Arrays:
        return {"X": self._copy.features(self._svm, self.windows.centres)}


def write_corpora(folder: Path) -> dict[str, Copy]:
    """Write `corpus` and `second`, whose audio files only name their source."""
    sources = real_tracks()
    copies = [Copy(number, sources) for number in range(TRACKS + SECOND)]
    for name, own in (("corpus", copies[:TRACKS]), ("second", copies[TRACKS:])):
        for copy in own:
            write_text(folder / name / f"{copy.name}.wav", f"{copy.name}: {copy.source.name}\n")
        rows = [(copy.name, f"{copy.name}.wav", f"{name} {copy.source.group}") for copy in own]
        comments = pd.concat(copy.events(copy.source.comments) for copy in own)
        tables = {
            "tracks": pd.DataFrame(rows, columns=["track", "audio", "group"]),
            "labels": pd.concat(map(_labels, own)).drop(columns="confidence"),
            "comments": comments[["track", "label"]].assign(time=comments["start"].round()),
        }
        for kind, table in tables.items():
            write_text(folder / name / f"{kind}.csv", table.to_csv(index=False, float_format="%g"))
    return {copy.name: copy for copy in copies}


def _labels(copy: Copy) -> pd.DataFrame:
    labels = copy.events(copy.source.labels)
    return labels if len(labels) else pd.DataFrame({"track": [copy.name]})
