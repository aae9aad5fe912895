"""`edmevents evaluate`"""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from edmevents.cli import console
from edmevents.errors import UsageError

_seconds = partial(Option, metavar="SECONDS")


def evaluate(
    reference: Annotated[Path, Argument(help="The true events: a label file or a folder of them.")],
    estimate: Annotated[Path, Argument(help="The events that a system found, likewise.")],
    tolerance: Annotated[
        float | None, _seconds(help="Match starts this close. The default, with 3 s.")
    ] = None,
    iou: Annotated[
        float | None, Option(metavar="RATIO", help="Match by intersection over union.")
    ] = None,
    protocol: Annotated[
        str | None, Option(metavar="NAME", help="mirex, sed_eval, stowell, few-shot or overlap.")
    ] = None,
    ends: Annotated[
        bool, Option("--ends", help="Apply the tolerance to ends instead of starts.")
    ] = False,
    collar: Annotated[float | None, _seconds(help="Replace the protocol's tolerance.")] = None,
    share: Annotated[
        float | None,
        Option(metavar="RATIO", help="Replace the protocol's share of the reference's length."),
    ] = None,
    labels: Annotated[
        list[str] | None, Option("--label", metavar="NAME", help="Score only this; repeatable.")
    ] = None,
    ignore_labels: Annotated[
        bool, Option("--ignore-labels", help="Let any event match any other.")
    ] = False,
    scope: Annotated[
        str, Option(metavar="NAME", help="Score the tracks in: reference, both or either.")
    ] = "reference",
    annotations: Annotated[
        list[Path] | None,
        Option("--annotation", help="Another annotator's reference, for mirex; repeatable."),
    ] = None,
    track_info: Annotated[
        Path | None, Option(help="A table with track and any of duration, group and class.")
    ] = None,
    per_track: Annotated[bool, Option("--per-track", help="Add each track's scores.")] = False,
    errors: Annotated[bool, Option("--errors", help="List each miss and false alarm.")] = False,
    pairs: Annotated[bool, Option("--pairs", help="List each matched pair.")] = False,
    timing: Annotated[bool, Option("--timing", help="Add how far the hits are off.")] = False,
    curve: Annotated[
        bool, Option("--curve", help="Add the precision-recall curve's area and best point.")
    ] = False,
    sweep: Annotated[
        str | None, Option(metavar="S,S,...", help="Add the scores at each of these tolerances.")
    ] = None,
    segments: Annotated[
        float | None, _seconds(help="Add F and error rate on segments of this length.")
    ] = None,
    counts: Annotated[
        float | None, _seconds(help="Add the RMS error of counts in windows of this length.")
    ] = None,
    windows: Annotated[
        float | None, _seconds(help="Add fs+, fs- and fs_avg on windows of this length.")
    ] = None,
    distances: Annotated[bool, Option("--distances", help="Add abs_dist and ea_dist.")] = False,
    lead_in: Annotated[
        float | None, _seconds(help="The same, when playback starts this long before a marker.")
    ] = None,
    bootstrap: Annotated[
        bool, Option("--bootstrap", help="Add 95% intervals of F, over tracks or groups.")
    ] = False,
    compare: Annotated[
        Path | None, Option(help="A second estimate, to compare with track by track.")
    ] = None,
    seed: console.Seed = 0,
    as_json: Annotated[bool, Option("--json", help="Print JSON instead of tables.")] = False,
) -> None:
    """Score found events against true ones: precision, recall and F by label.

    Each event matches at most one other, of its own track and label, and as many match as can.

    Example: edmevents evaluate reference.csv estimate.csv --tolerance 0.5 --errors
    """
    from edmevents.api import evaluating
    from edmevents.cli.scoreboard import print_json, print_tables
    from edmevents.evaluation.protocols import choose_criterion
    from edmevents.evaluation.report import report

    tolerances = _numbers(sweep) if sweep is not None else []
    run = partial(
        evaluating.evaluate,
        reference,
        criterion=choose_criterion(
            tolerance=tolerance, iou=iou, protocol=protocol, ends=ends, collar=collar, share=share
        ),
        protocol=protocol,
        labels=labels or (),
        ignore_labels=ignore_labels,
        scope=scope,
        annotations=annotations or (),
        track_info=track_info,
    )
    result, rival = run(estimate), run(compare) if compare else None
    sections = report(
        result,
        per_track=per_track,
        errors=errors,
        pairs=pairs,
        timing=timing,
        curve=curve,
        sweep=tolerances,
        segments=segments,
        counts=counts,
        windows=windows,
        lead_in=0.0 if distances and lead_in is None else lead_in,
        intervals=bootstrap,
        rival=rival,
        seed=seed,
    )
    (print_json if as_json else print_tables)(sections)
    raise typer.Exit(1 if result.failures or (rival and rival.failures) else 0)


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise UsageError(f"--sweep takes seconds such as 0.5,3,7.5, not '{text}'") from None
