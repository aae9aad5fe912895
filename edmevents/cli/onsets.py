"""`edmevents onsets`"""

from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from edmevents import files
from edmevents.cli import console
from edmevents.errors import EdmEventsError, UsageError
from edmevents.parallel import each


class Setting(StrEnum):
    """What `--sweep` varies."""

    threshold = "threshold"
    confidence = "confidence"


def onsets(
    paths: Annotated[
        list[Path] | None,
        Argument(
            metavar="INPUT [OUTPUT]",
            help="An audio file and the text file to write, by default standard output; or a "
            "folder of audio and a folder for a NAME.txt each.",
        ),
    ] = None,
    source: Annotated[Path | None, Option("--input", "-i", help="INPUT, as an option.")] = None,
    output: Annotated[Path | None, Option("--output", "-o", help="OUTPUT, as an option.")] = None,
    confidence: Annotated[
        float | None,
        Option(metavar="P", help="The least confidence of an onset, 0 to 1.  [default: 0.5]"),
    ] = None,
    threshold: Annotated[
        float | None,
        Option(
            help="Use the plain spectral flux in place of the learned detector. 0.03 is usual, "
            "and higher gives fewer onsets."
        ),
    ] = None,
    sweep: Annotated[
        Path | None,
        Option(
            metavar="REFERENCE",
            help="Score ten settings against these true onsets, a file or a folder. OUTPUT is "
            "then the precision-recall plot: PNG, SVG or PDF.",
        ),
    ] = None,
    over: Annotated[
        Setting | None,
        Option(help="What --sweep varies, and so which detector.  [default: threshold]"),
    ] = None,
    jobs: console.Jobs = -1,
) -> None:
    """Find the onsets of notes and strokes: one time per line, in seconds, as MIREX asks.

    Example: edmevents onsets track.mp3 onsets.txt
    """
    rest = list(paths or ())
    if source is None and rest:
        source = rest.pop(0)
    if output is None and rest:
        output = rest.pop(0)
    if source is None or rest:
        raise UsageError("give one INPUT and at most one OUTPUT; for many files, give two folders")
    if output == Path("-"):
        output = None
    if output and output.suffix.lower() in files.AUDIO_EXTENSIONS:
        raise UsageError(f"{output}: the output is text, and this is the name of an audio file")
    if output and output.exists() and source.exists() and output.samefile(source):
        raise UsageError(f"{output}: the output must not be the input")
    if sweep is None and over:
        raise UsageError("--over says what --sweep varies, so it needs --sweep REFERENCE")
    if sweep is None:
        failed = _write(source, output, threshold, confidence, jobs)
    elif threshold is None and confidence is None:
        failed = _sweep(source, sweep, over, output, jobs)
    else:
        raise UsageError("--sweep tries its own ten values: give no --threshold or --confidence")
    raise typer.Exit(1 if failed else 0)


def _write(
    source: Path, output: Path | None, threshold: float | None, confidence: float | None, jobs: int
) -> bool:
    from edmevents.detectors.onsets.detector import check_settings, detect_onsets

    check_settings(threshold, confidence)
    paths = files.audio_files([source])
    targets = [output]
    if output and (source.is_dir() or output.is_dir()):
        targets = [output / f"{name}.txt" for name in files.track_names(paths)]
    elif source.is_dir():
        raise UsageError(f"{source} is a folder, so OUTPUT must name a folder for the results")
    if targets[0]:
        files.check_writable(targets[0])
    failed = False
    with console.progress_bars() as progress:
        detect = partial(detect_onsets, threshold=threshold, confidence=confidence)
        results = each(detect, paths, jobs=jobs, stage="Onsets", progress=progress)
        for target, times in zip(targets, results, strict=True):
            if isinstance(times, EdmEventsError):
                console.error(str(times))
                failed = True
                continue
            text = "".join(f"{time:.3f}\n" for time in times)
            if target:
                files.write_text(target, text)
            else:
                print(text, end="")
    return failed


def _sweep(
    source: Path, reference: Path, over: Setting | None, plot: Path | None, jobs: int
) -> bool:
    from edmevents.study.onsets import check_plot, plot_sweep, sweep_onsets

    if plot:
        check_plot(plot)
    with console.progress_bars() as progress:
        setting = (over or Setting.threshold).value
        table, failures = sweep_onsets(source, reference, setting, jobs=jobs, progress=progress)
    for failure in failures:
        console.error(str(failure))
    rows = [
        [f"{tried:g}", *(f"{v:.3f}" if isinstance(v, float) else str(v) for v in values)]
        for tried, *values in table.itertuples(index=False)
    ]
    console.print_table(list(table.columns), rows, left=0)
    if over is None:
        console.note("This is the flux detector; --over confidence sweeps the learned one")
    if plot:
        plot_sweep({source.name: table}, plot)
    return bool(failures)
