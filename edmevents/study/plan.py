"""From a grid to its cells. A cell is one fit, and its predictions for the held-out tracks.

A cell's key is a digest of all that its result can depend on: the detector's changed settings,
the strategy, the seed, and the audio and labels that the strategy reveals. So configurations
that amount to the same fit share a cell, and a cell is stale exactly when its inputs change.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from edmevents.errors import FormatError, ModelError, UsageError, unknown, warn
from edmevents.events import Track
from edmevents.learning.folds import group_folds
from edmevents.learning.strategies import reveal
from edmevents.study import store
from edmevents.study.configuration import Configuration, source_of, spelled
from edmevents.study.data import Data, digest
from edmevents.study.design import Design

Only = Mapping[str, Collection[str]]
"""The values, as typed, that a cell may have for each of some keys."""


@dataclass(eq=False)
class Cell:
    """One fit.

    Attributes:
        configuration: The first of those that it serves, which differ only in their tests.
        training: The tracks from which the strategy takes what it may see.
        fit: The digest of all that decides the model.
        tests: The tracks to predict, for each test that it serves.
    """

    configuration: Configuration
    repeat: int
    fold: int | None
    seed: int
    training: Sequence[Track]
    fit: str
    tests: dict[str, Sequence[Track]] = field(default_factory=dict)
    key: str = ""

    def seen(self) -> list[Track]:
        """The training tracks, as the strategy reveals them."""
        own = self.configuration
        return reveal(self.training, own.strategy, own.expert_share, self.seed)

    def is_stored(self, folder: Path) -> bool:
        """Whether its file is there, sound, and not made under other default settings."""
        try:
            used = store.read(store.cell_path(folder, self.key))["settings"]
        except store.NewerFormatError:
            raise
        except (FormatError, KeyError):
            return False
        return all(used.get(key, now) == now for key, now in self.configuration.settings.items())


@dataclass(frozen=True)
class PlannedTrial:
    """One repeat of a configuration, with a cell for each fold."""

    configuration: Configuration
    repeat: int
    cells: Sequence[Cell]


def plan(grid: Design, data: Mapping[str, Data], among: Collection[str]) -> list[PlannedTrial]:
    """The trials of the detectors `among`, in the grid's order."""
    cells: dict[str, Cell] = {}
    trials = []
    for configuration, repeats in grid.configurations(among):
        if configuration.test == "second" and "second" not in data:
            warn("there is no second corpus, so the tests on it are left out")
            continue
        divisions = list(_divisions(configuration, grid, data))
        try:
            for _, training, _ in divisions:
                reveal(training, configuration.strategy, configuration.expert_share, grid.seed)
        except ModelError as error:
            warn(f"{error}; its cells are left out")
            continue
        for repeat in range(repeats):
            seed, own = grid.seed + repeat, []
            for fold, training, test in divisions:
                fit = _fit_digest(configuration, seed, training, data["corpus"])
                cell = cells.setdefault(
                    f"{fit} {fold}", Cell(configuration, repeat, fold, seed, training, fit)
                )
                cell.tests[configuration.test] = test
                own.append(cell)
            trials.append(PlannedTrial(configuration, repeat, own))
    for cell in cells.values():
        tested = {
            test: [data[source_of(test)].digests[track.name].audio for track in tracks]
            for test, tracks in cell.tests.items()
        }
        cell.key = f"{cell.configuration.detector}_{digest([cell.fit, tested])[:20]}"
    return trials


def select(trials: Sequence[PlannedTrial], only: Only) -> list[Cell]:
    """The distinct cells that have one of the given values for each key of `only`."""
    described = [
        (cell, {**trial.configuration.facts(), "repeat": trial.repeat, "fold": cell.fold})
        for trial in trials
        for cell in trial.cells
    ]
    for key, typed in only.items():
        keys = tuple(dict.fromkeys(key for _, facts in described for key in facts))
        if key not in keys:
            raise unknown("key for --only", key, keys)
        values = [spelled(facts.get(key)) for _, facts in described]
        for text in typed:
            if _normal(text) not in map(_normal, values):
                raise unknown(key, text, [v for v in dict.fromkeys(values) if v != "None"])
        wanted = set(map(_normal, typed))
        described = [d for d, v in zip(described, values, strict=True) if _normal(v) in wanted]
    return list(dict.fromkeys(cell for cell, _ in described))


def _normal(text: str) -> str:
    try:
        return spelled(float(text))
    except ValueError:
        return text.casefold()


def _divisions(
    configuration: Configuration, grid: Design, data: Mapping[str, Data]
) -> Iterator[tuple[int | None, list[Track], list[Track]]]:
    """The fold, the training tracks and the labelled test tracks of each of a trial's cells."""
    pool = data["corpus"].part(configuration.train)
    if configuration.test != "folds":
        second = configuration.test == "second"
        held_out = data["second"].part("all") if second else data["corpus"].part(configuration.test)
        if shared := {track.group for track in pool} & {track.group for track in held_out}:
            warn(f"'{min(shared)}' is among both the training tracks and '{configuration.test}'")
        divisions: list[tuple[int | None, list[Track], list[Track]]] = [(None, pool, held_out)]
    else:
        folds = group_folds([track.group for track in pool], grid.folds, grid.seed).tolist()
        if max(folds) == 0:
            raise UsageError("cross-validation needs tracks of two groups (artists) or more")
        divisions = [
            (
                fold,
                [track for track, own in zip(pool, folds, strict=True) if own != fold],
                [track for track, own in zip(pool, folds, strict=True) if own == fold],
            )
            for fold in range(max(folds) + 1)
        ]
    if all(track.labels is None for _, _, test in divisions for track in test):
        raise UsageError(f"test = '{configuration.test}' has no track with expert labels to score")
    for fold, training, test in divisions:
        if labelled := [track for track in test if track.labels is not None]:
            yield fold, training, labelled


def _fit_digest(
    configuration: Configuration, seed: int, training: Sequence[Track], data: Data
) -> str:
    strategy, share = configuration.strategy, configuration.expert_share
    seen = [data.seen(track) for track in reveal(training, strategy, share, seed)]
    return digest([configuration.detector, configuration.changed, strategy, seed, seen])
