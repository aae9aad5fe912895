"""`edmevents experiment`"""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from edmevents.cli import console
from edmevents.errors import UsageError
from edmevents.parallel import no_progress

_MAX_PRINTED_ROWS = 60


def experiment(
    grid: Annotated[Path, Argument(help="A grid file in TOML.")],
    output: Annotated[
        Path | None,
        Option("--output", "-o", help="The folder for cells and report.  [default: runs/GRID]"),
    ] = None,
    corpus: Annotated[
        Path | None, Option(help="Run on this corpus, in place of those that the grid names.")
    ] = None,
    second: Annotated[Path | None, Option(help="The corpus for test = 'second'.")] = None,
    only: Annotated[
        list[str] | None,
        Option(metavar="KEY=VALUE", help="Run only the cells with this value; repeatable."),
    ] = None,
    refit: Annotated[
        bool, Option("--refit", help="Discard the chosen cells' stored results first.")
    ] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Count the cells, and run none.")] = False,
    jobs: console.Jobs = -1,
    scheduler: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="Run on a Dask cluster that shares this machine's files."),
    ] = None,
) -> None:
    """Train and test a grid of detectors, settings and label strategies, and write its tables.

    Each finished cell is stored, so the same command resumes an interrupted run. The report
    covers all of the grid's cells that the folder holds.

    Example: edmevents experiment experiments/paper.toml --corpus my-corpus -o runs/paper
    """
    from edmevents.study.experiment import Experiment
    from edmevents.study.report import PAGE

    folder = output or Path("runs", grid.stem)
    study = Experiment.from_file(grid, folder, corpus=corpus, second=second)
    faults = list(dict.fromkeys(str(f) for data in study.data.values() for f in data.faults))
    for fault in faults:
        console.error(fault)
    cells = study.cells(_conditions(only or []))
    missing = cells if refit else [cell for cell in cells if not cell.is_stored(folder)]
    count = f"{len(cells)} cells: {len(cells) - len(missing)} stored, {len(missing)} to run"
    if dry_run:
        methods = [cell.configuration.method for cell in cells]
        left = [cell.configuration.method for cell in missing]
        rows = [(m, str(methods.count(m)), str(left.count(m))) for m in dict.fromkeys(methods)]
        console.print_table(("detector", "cells", "to run"), rows)
        print(count)
        raise typer.Exit(1 if faults else 0)
    console.note(count)
    with console.progress_bars() as bars:
        progress = _log if bars is no_progress else bars
        failures = study.run(
            missing, refit=refit, jobs=jobs, scheduler=scheduler, progress=progress
        )
    for failure in failures:
        console.error(str(failure))
    if tables := study.report():
        header, *lines = tables[0].lines()
        if len(lines) <= _MAX_PRINTED_ROWS:
            print(console.plain(f"Event F ({study.data['corpus'].about['description']})"))
            console.print_table(header, lines, left=len(tables[0].stub))
        console.note(f"Wrote {folder / PAGE}, and the tables beside it")
    else:
        console.note("No report yet: no configuration has all of its folds")
    raise typer.Exit(1 if faults or failures else 0)


def _conditions(texts: list[str]) -> dict[str, list[str]]:
    conditions: dict[str, list[str]] = {}
    for text in texts:
        key, equals, value = text.partition("=")
        if not equals:
            raise UsageError(f"--only takes KEY=VALUE, not '{text}'")
        conditions.setdefault(key.strip(), []).append(value.strip())
    return conditions


def _log(stage: str, done: int, total: int) -> None:
    """Progress for a log file: a line at every twentieth of a stage."""
    if done and 20 * done // total > 20 * (done - 1) // total:
        console.note(f"{stage}: {done} of {total}")
