"""`edmevents.evaluate`"""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from edmevents.api import few_shot, sides
from edmevents.api.reading import read_events
from edmevents.api.sides import Events
from edmevents.errors import UsageError, leave_out, some, warn
from edmevents.evaluation import Criterion, Evaluation, naming, protocols, result
from edmevents.files import StrPath
from edmevents.formats.names import UNLABELLED


def evaluate(
    reference: Events,
    estimate: Events,
    criterion: Criterion | None = None,
    *,
    tolerance: float | None = None,
    iou: float | None = None,
    protocol: str | None = None,
    ends: bool = False,
    labels: str | Sequence[str] = (),
    ignore_labels: bool = False,
    scope: str = "reference",
    annotations: Sequence[Events] = (),
    track_info: StrPath | pd.DataFrame | None = None,
    dialect: str | None = None,
    cue_names: Mapping[str, str] | None = None,
) -> Evaluation:
    """Score an estimate against a reference. By default, starts must lie within 3 s.

    Args:
        reference: A label file, a folder of them, a DJ's library, an event table or the result of
            `detect`. Against a DJ's cues, precision and F are lower bounds; see `.partial`.
        estimate: The same.
        criterion: Any rule from `edmevents.evaluation`. It replaces a protocol's own.
        tolerance: Match starts within this many seconds.
        iou: Match intervals whose intersection over union is at least this.
        protocol: "mirex", "sed_eval", "stowell", "few-shot", "overlap", "boundaries" or
            "inner-boundaries".
        ends: Apply the tolerance to ends instead of starts.
        labels: Score only these.
        ignore_labels: Let any event match any other.
        scope: Score the tracks of the "reference", those in "both", or those in "either".
        annotations: Further annotators' references, for the report of "mirex".
        track_info: A table with `track` and any of `duration`, `group` and `class`.
        dialect: How to read label files, as in `read_events`.
        cue_names: Labels for the names of a DJ's cues, likewise.

    Returns:
        The scores as `.overall`, `.labels`, `.tracks` and `.macro`. Its `.reference`, `.estimate`
        and `.criterion` are ready for the other measures of `edmevents.evaluation`. A broken file
        in a folder gives a warning and an entry in `.failures`.

    Raises:
        EdmEventsError: A side cannot be read, or the two have no track in common.
    """
    if criterion is None:
        criterion = protocols.choose_criterion(
            tolerance=tolerance, iou=iou, protocol=protocol, ends=ends
        )
    elif not hasattr(criterion, "spans"):
        raise UsageError(f"{criterion!r} is no criterion; give tolerance=, iou= or protocol=")
    elif tolerance is not None or iou is not None or ends:
        raise UsageError("give a criterion, or a tolerance, IoU or ends, not both")
    protocol = None if protocol is None else protocols.protocol_name(protocol)
    failures: list[str] = []
    failed = partial(leave_out, failures=failures)
    read = partial(read_events, dialect=dialect, cue_names=cue_names, on_error=failed)
    found = sides.events_of(estimate, "estimate", read)
    if protocol == "few-shot" and isinstance(reference, str | os.PathLike):
        given = few_shot.read_references(Path(reference), set(found["track"]), read, failed)
        truth = sides.events_of(given, "reference", read)
    else:
        truth = sides.events_of(reference, "reference", read)
    others = [sides.events_of(other, "annotation", read) for other in annotations]
    truth, found, *others = sides.spelled_alike([truth, found, *others])
    facts = sides.facts_of(reference, estimate)
    if track_info is not None:
        facts.append(sides.read_track_info(track_info))
    scored = result.evaluate_tables(
        truth,
        found,
        criterion,
        protocol=protocol,
        scope=scope,
        labels=[labels] if isinstance(labels, str) else labels,
        ignore_labels=ignore_labels,
        unlabelled=UNLABELLED,
        annotations=others,
        facts=facts,
        failures=failures,
    )
    if track_info is not None:
        known = naming.pair_tracks(scored.groups, set(facts[-1]["track"].astype(str)))
        if missing := [track for track in scored.groups if track not in known]:
            warn(f"the track info lacks {some(missing, 'track')}")
    return scored
