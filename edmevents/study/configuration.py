"""One row of a study: a detector with its settings, a label strategy, and where it is tested."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

TESTS = {
    "folds": "cross-validation",
    "dev": "development split",
    "test": "test split",
    "second": "second corpus",
}
POOLS = ("train", "train+dev", "all")


@dataclass(frozen=True)
class Configuration:
    """A point of a grid, before it is repeated and cut into folds.

    Attributes:
        settings: All of the detector's settings, as JSON values.
        changed: Those that differ from its defaults.
        train: The tracks that it learns from, or that are cut into folds: one of `POOLS`.
        test: One of `TESTS`.
    """

    detector: str
    settings: Mapping[str, Any]
    changed: Mapping[str, Any]
    strategy: str
    expert_share: float
    train: str
    test: str

    @property
    def method(self) -> str:
        """The detector and its changed settings, such as "svm features=audio"."""
        return " ".join([self.detector, *(f"{k}={spelled(v)}" for k, v in self.changed.items())])

    @property
    def labels(self) -> str:
        """The strategy and its share of expert labels, such as "CELTC@40"."""
        if (self.strategy, self.expert_share) in (("EL", 1), ("TC", 0)):
            return self.strategy
        return f"{self.strategy}@{100 * self.expert_share:g}"

    def __str__(self) -> str:
        return f"{self.method} {self.labels} (train={self.train} test={self.test})"

    def facts(self) -> dict[str, Any]:
        """Its value for each key of a grid."""
        keys = ("detector", "strategy", "expert_share", "train", "test")
        return {**self.settings, **{key: getattr(self, key) for key in keys}}

    def has(self, **wanted: Any) -> bool:
        """Whether it has each of these values."""
        facts = self.facts()
        return all(key in facts and facts[key] == value for key, value in wanted.items())


def source_of(test: str) -> str:
    """The corpus that holds a test's tracks."""
    return "second" if test == "second" else "corpus"


def spelled(value: Any) -> str:
    """A value as one would type it: 15 for 15.0, true for True, 1,2 for a list."""
    if isinstance(value, list | tuple):
        return ",".join(map(spelled, value))
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)
