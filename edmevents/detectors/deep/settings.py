"""The settings that the three detectors share, and the paper's presets."""

from dataclasses import dataclass, field
from typing import Any

from edmevents.detectors.deep.logmel import LogMel
from edmevents.errors import check_range

_PAPER = {
    **{"hop": 0.01, "per_band": False, "width": 1.0, "stretch": 0.0, "tone": 0.0},
    **{"epochs": 300, "updates": 500, "batch": 32, "patience": 15, "learning_rate": 0.001},
    **{"threshold": 0.5, "point_length": 1.0},
}
_ENVIRONMENT = {
    **_PAPER,
    **{"rate": 44100, "frame": 0.04, "bands": 40, "low": 0.0, "high": 22050.0},
    **{"l2": 0.01, "dropout": 0.1, "min_gap": 1.0, "min_duration": 0.0},
}
PRESETS: dict[str, dict[str, Any]] = {
    "edm": {},
    "music-speech": {
        **_PAPER,
        **{"rate": 16000, "frame": 0.025, "bands": 64, "low": 125.0, "high": 7500.0},
        **{"window": 8.0, "l2": 0.0, "dropout": 0.0, "masks": 0},
        **{"min_gap": 0.8, "min_duration": 0.8, "min_durations": {"music": 3.4}},
    },
    "tut": {**_ENVIRONMENT, "window": 2.56, "masks": 2},
    "urban-sed": {**_ENVIRONMENT, "window": 10.0, "masks": 0},
}

_RANGES = {
    **{"rate": (1000, 192000), "frame": (0.001, 4), "hop": (0.001, 4), "bands": (1, 256)},
    **{"width": (0.01, 2), "dropout": (0, 0.9), "l2": (0, 1), "learning_rate": (1e-6, 1)},
    **{"stretch": (0, 0.5), "tone": (0, 20), "masks": (0, 20), "threshold": (0.01, 0.99)},
    **dict.fromkeys(("epochs", "updates", "patience"), (1, 1_000_000)),
    **{"batch": (1, 1024), "threads": (1, 256), "point_length": (0.001, 600)},
    **dict.fromkeys(("min_gap", "min_duration"), (0, 600)),
}
_FRAMES = (33, 8193)  # in a window: from one of YOHO's steps to 256


@dataclass
class Settings:
    """The defaults are YOHO's for EDM. Times are seconds.

    Attributes:
        rate: The sample rate, in Hz.
        frame, hop: The length of a Hann frame, and the time from one to the next.
        bands, low, high: The number of HTK mel bands, and their range in Hz.
        per_band: Each band has its own reference level.
        window: What the network gets at once.
        width: The share of the paper's filters and GRU units, never under 8.
        epochs, updates, batch: The most epochs, the updates in one, and the windows in an update.
        patience: Epochs without a better validation loss before training stops.
        learning_rate: Adam's.
        l2: The penalty on pointwise filters; the first layer has a tenth of it.
        dropout: Spatial dropout.
        masks: SpecAugment's masks in time (up to 3% each) and in bands (up to 15%).
        stretch: The largest random change of tempo, as a share.
        tone: The standard deviation of a random equaliser, in dB.
        threads: CPU threads in training. They change the rounding, and so the weights.
        point_length: The length that a point event gets in training.
        threshold: The presence from which a step belongs to an event.
        min_gap: Shorter gaps within a label are closed.
        min_duration, min_durations: Shorter events are then dropped; the same for single labels.
    """

    # The front end
    rate: int = 16000
    frame: float = 0.128
    hop: float = 0.064
    bands: int = 32
    low: float = 20.0
    high: float = 7500.0
    per_band: bool = True
    window: float = 49.152
    # The network and its training
    width: float = 0.25
    epochs: int = 20
    updates: int = 100
    batch: int = 8
    patience: int = 8
    learning_rate: float = 0.003
    l2: float = 0.001
    dropout: float = 0.0
    masks: int = 1
    stretch: float = 0.2
    tone: float = 3.0
    threads: int = 1
    # Events
    point_length: float = 8.0
    threshold: float = 0.3
    min_gap: float = 2.0
    min_duration: float = 3.0
    min_durations: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            check_range(f"the setting '{name}'", getattr(self, name), low, high)
        for label, seconds in self.min_durations.items():
            check_range(f"the minimum duration of '{label}'", seconds, *_RANGES["min_duration"])
        check_range("the setting 'hop', at most a frame,", self.hop, 0.001, self.frame)
        check_range("the setting 'high', at most half the rate,", self.high, 1, self.rate / 2)
        check_range("the setting 'low', below 'high',", self.low, 0, self.high - 1)
        shortest, longest = (round((frames - 1) * self.hop, 6) for frames in _FRAMES)
        check_range(
            f"at a hop of {self.hop:g} s, the setting 'window'", self.window, shortest, longest
        )

    @property
    def front_end(self) -> LogMel:
        frame, hop = round(self.frame * self.rate), round(self.hop * self.rate)
        return LogMel(self.rate, frame, hop, self.bands, self.low, self.high)

    @property
    def fps(self) -> float:
        """Frames in a second, with the hop rounded to whole samples."""
        return self.rate / self.front_end.hop

    @property
    def frames(self) -> int:
        """Frames in a window."""
        return round(self.window / self.hop) + 1

    def shortest(self, label: str) -> float:
        """The minimum duration of this label's events."""
        return self.min_durations.get(label, self.min_duration)
