"""A run's stored predictions and references, from which every table is computed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from edmevents.errors import FormatError, UsageError
from edmevents.events import concat_events
from edmevents.files import StrPath
from edmevents.study import store
from edmevents.study.configuration import Configuration, source_of


@dataclass(frozen=True, eq=False)
class Trial:
    """One repeat of a configuration, over all of its folds.

    Attributes:
        reference, estimate: Event tables of the tracks that it was tested on.
        windows: The decision on each window and label, for a detector that classifies windows.
        folds: The fold of each of those tracks, by name.
        cells: For each fold, how it was run and what its training found.
    """

    configuration: Configuration
    repeat: int
    reference: pd.DataFrame
    estimate: pd.DataFrame
    windows: pd.DataFrame | None
    folds: Mapping[str, int]
    cells: Sequence[Mapping[str, Any]]


@dataclass(frozen=True, eq=False)
class Results:
    """A run's finished trials.

    Attributes:
        events: The labels that were learned and scored.
        data: For "corpus" and "second": `name, description, source, tracks, checksum`.
        unfinished: The number of trials that have only some of their folds, and are left out.
    """

    title: str
    events: Sequence[str]
    data: Mapping[str, Mapping[str, Any]]
    trials: Sequence[Trial]
    unfinished: int

    def trial(self, *, repeat: int = 0, **wanted: Any) -> Trial:
        """The one trial with these values, such as `detector="svm", strategy="EL"`."""
        found = [t for t in self.trials if t.repeat == repeat and t.configuration.has(**wanted)]
        if len(found) != 1:
            choices = dict.fromkeys(str(trial.configuration) for trial in found or self.trials)
            raise UsageError(
                f"{len(found)} trials match {wanted} in repeat {repeat}: {'; '.join(choices)}"
            )
        return found[0]


def load_results(folder: StrPath) -> Results:
    """Read the folder that `edmevents experiment` wrote. It needs neither grid nor audio.

    Example:
        >>> trial = load_results("runs/detectors").trial(detector="svm")  # doctest: +SKIP
        >>> edmevents.evaluate(trial.reference, trial.estimate)  # doctest: +SKIP
    """
    folder = Path(folder)
    run = store.read(folder / store.RUN)
    try:
        references = {name: store.unpack(table) for name, table in run["references"].items()}
        trials = [_trial(entry, references, folder) for entry in run["trials"]]
        return Results(run["title"], run["events"], run["data"], trials, run["unfinished"])
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise FormatError(f"{folder}: the results are damaged ({error!r})") from error


def _trial(entry: Mapping[str, Any], references: Mapping[str, pd.DataFrame], folder: Path) -> Trial:
    configuration = Configuration(**entry["configuration"])
    cells = [store.read(store.cell_path(folder, key)) for key in entry["cells"]]
    parts = [cell.pop("predictions")[configuration.test] for cell in cells]
    folds = {name: fold for fold, part in enumerate(parts) for name in part["events"]["track"]}
    reference = references[source_of(configuration.test)]
    windows = [store.unpack(part["windows"]) for part in parts if part["windows"]]
    return Trial(
        configuration,
        entry["repeat"],
        reference[reference["track"].isin(list(folds))].reset_index(drop=True),
        concat_events(store.unpack(part["events"]) for part in parts),
        pd.concat(windows, ignore_index=True) if windows else None,
        folds,
        cells,
    )
