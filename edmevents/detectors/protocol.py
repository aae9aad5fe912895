"""What every detector is: it fits on tracks, predicts for audio, and is stored as plain data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Protocol

import pandas as pd

from edmevents.cache import Arrays, Cache
from edmevents.events import Prediction, Track, join_tracks
from edmevents.parallel import Progress, no_progress


@dataclass(frozen=True)
class Training:
    """How one fit runs. Only `strategy` and `seed` may change its result.

    Attributes:
        strategy: One of the detector's `strategies`.
        checkpoint: A file from which a long fit may resume, and to which it may write.
        fits: Where a fit may keep parts of its work that other fits of the same study repeat.
    """

    strategy: str = "EL"
    seed: int = 0
    jobs: int = 1
    cache: Cache = field(default_factory=Cache)
    progress: Progress = no_progress
    checkpoint: Path | None = None
    fits: Cache = field(default_factory=Cache)


@dataclass(frozen=True)
class State:
    """All that a detector has learned: JSON values, and numeric arrays by name."""

    values: Mapping[str, Any]
    arrays: Arrays = field(default_factory=dict)


class Detector(Protocol):
    """A method of finding events.

    A detector is a dataclass whose `__init__` arguments are its settings. They are JSON values
    (a tuple for a list), and their defaults suit EDM.

    Attributes:
        presets: Other named settings, such as a paper's own.
        strategies: The label strategies that `fit` carries out itself. With "EL", every track
            has `labels`. With the others, each has `labels` or else `comments`.
    """

    presets: ClassVar[Mapping[str, Mapping[str, Any]]]
    strategies: ClassVar[tuple[str, ...]]

    def prepare(self, audio: Path, cache: Cache) -> None:
        """Put into the cache what `fit` and `predict` need from this file."""

    def fit(self, tracks: Sequence[Track], training: Training) -> Mapping[str, Any]:
        """Learn to find the tracks' labels. Return JSON values worth telling the user."""

    def predict(self, audio: Path, cache: Cache, threshold: float | None = None) -> Prediction:
        """Find the events with a confidence of `threshold` or more, by default its own."""

    def state(self) -> State:
        """What `fit` has learned."""

    def restore(self, state: State) -> None:
        """Take over what `state` returned. Raise `ValueError` or `KeyError` if it is unsound."""


def predict_tracks(detector: Detector, tracks: Sequence[Track], cache: Cache) -> pd.DataFrame:
    """One table of the events that the detector finds in each track."""
    return join_tracks({t.name: detector.predict(t.audio, cache).events for t in tracks})
