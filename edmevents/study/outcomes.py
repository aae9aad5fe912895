"""The scores of each configuration. Counts are pooled over folds and repeats, then divided."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from edmevents import evaluation
from edmevents.evaluation import Criterion, Scores, StartWithin
from edmevents.study.configuration import TESTS, Configuration
from edmevents.study.results import Results, Trial

TOLERANCES = (0.5, 3.0, 7.5)
MAIN = StartWithin(3.0)


@dataclass(frozen=True, eq=False)
class Outcome:
    """All finished repeats of one configuration, scored on the labels `events`."""

    trials: Sequence[Trial]
    events: Sequence[str]
    _scores: dict[Criterion, Scores] = field(default_factory=dict, init=False)

    @property
    def configuration(self) -> Configuration:
        return self.trials[0].configuration

    @property
    def protocol(self) -> str:
        """Where it was tested, in words."""
        own, trial = self.configuration, self.trials[0]
        if own.test == "folds":
            over = "" if own.train == "all" else f" of {own.train}"
            return f"{len(trial.cells)} folds{over}"
        usual = "all" if own.test == "second" else "train"
        return TESTS[own.test] + ("" if own.train == usual else f", from {own.train}")

    def scores(self, criterion: Criterion = MAIN) -> Scores:
        """Event counts by track and label."""
        if criterion not in self._scores:
            counts = [
                evaluation.score(trial.reference, trial.estimate, criterion).counts
                for trial in self.trials
            ]
            self._scores[criterion] = Scores(pd.concat(counts, ignore_index=True))
        return self._scores[criterion]

    def f_measure(self, label: str, criterion: Criterion = MAIN) -> float:
        """A label's event F; NaN if it has neither references nor estimates."""
        labels = self.scores(criterion).labels
        return labels[label].f_measure if label in labels else np.nan

    @cached_property
    def measures(self) -> pd.DataFrame:
        """By label: event F at 3 s as `f_measure`, and the paper's distances and window scores."""
        return self._measures(None)

    @cached_property
    def measures_by_fold(self) -> list[pd.DataFrame]:
        """The same for each fold alone."""
        return [self._measures(fold) for fold in sorted(set(self.trials[0].folds.values()))]

    def _measures(self, fold: int | None) -> pd.DataFrame:
        def pooled(name: str) -> pd.DataFrame:
            """One table for all repeats, in which each has its own copy of every track."""
            parts = []
            for trial in self.trials:
                table = getattr(trial, name)
                if fold is not None:
                    table = table[table["track"].map(trial.folds) == fold]
                parts.append(table.assign(track=f"{trial.repeat} " + table["track"]))
            return pd.concat(parts, ignore_index=True)

        reference, estimate = pooled("reference"), pooled("estimate")
        labels = evaluation.score(reference, estimate, MAIN).labels
        f_measure = {label: score.f_measure for label, score in labels.items()}
        tables = [
            pd.Series(f_measure, name="f_measure", dtype=float),
            evaluation.distances(reference, estimate),
        ]
        if self.trials[0].windows is not None:
            windows = evaluation.window_scores(reference, pooled("windows"))
            tables.append(windows[["fs_pos", "fs_neg", "fs_avg"]])
        return pd.concat(tables, axis=1).reindex(self.events)


def outcomes_of(results: Results) -> list[Outcome]:
    """An outcome for each configuration, in the grid's order."""
    trials: dict[str, list[Trial]] = {}
    for trial in results.trials:
        trials.setdefault(str(trial.configuration), []).append(trial)
    return [Outcome(own, results.events) for own in trials.values()]


def sibling(outcomes: Sequence[Outcome], of: Outcome, **changes: object) -> Outcome | None:
    """The outcome whose configuration differs from that `of` another in just these values."""
    wanted = of.configuration.facts() | changes
    return next((one for one in outcomes if one.configuration.has(**wanted)), None)
