"""`edmevents.evaluate`"""

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from edmevents.errors import EdmEventsError, UsageError, leave_out, some, warn
from edmevents.evaluation import Criterion, Evaluation, naming, protocols, result
from edmevents.events import Detections
from edmevents.files import (
    LABEL_EXTENSIONS,
    StrPath,
    files_below,
    find_table,
)
from edmevents.formats import read_events
from edmevents.formats.names import UNLABELLED, edm_labels
from edmevents.formats.tables.table import read_table

Events: TypeAlias = StrPath | pd.DataFrame | Detections

_TRACK_INFO = {
    "track": ("file", "filename", "audiofilename", "name"),
    "duration": ("seconds", "length"),
    "group": (),
    "class": ("subset", "kind"),
}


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
) -> Evaluation:
    """Score an estimate against a reference. By default, starts must lie within 3 s.

    Args:
        reference: A label file, a folder of them, an event table or the result of `detect`.
        estimate: The same.
        criterion: Any rule from `edmevents.evaluation`. It replaces a protocol's own.
        tolerance: Match starts within this many seconds.
        iou: Match intervals whose intersection over union is at least this.
        protocol: "mirex", "sed_eval", "stowell", "few-shot" or "overlap".
        ends: Apply the tolerance to ends instead of starts.
        labels: Score only these.
        ignore_labels: Let any event match any other.
        scope: Score the tracks of the "reference", those in "both", or those in "either".
        annotations: Further annotators' references, for the report of "mirex".
        track_info: A table with `track` and any of `duration`, `group` and `class`.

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
    sides = [("reference", reference), ("estimate", estimate)]
    sides += [("annotation", other) for other in annotations]
    tables = [naming.tidy(_events(x, side, failed), side, UNLABELLED) for side, x in sides]
    spelling = edm_labels(label for table in tables for label in naming.labels_of(table))
    tables = [naming.rename(table, "label", spelling) for table in tables]
    facts = [side.tracks for side in (estimate, reference) if isinstance(side, Detections)]
    if isinstance(reference, str | os.PathLike) and Path(reference).is_dir():
        facts.append(_folder_info(Path(reference)))
    if track_info is not None:
        facts.append(_track_info(track_info))
    scored = result.evaluate_tables(
        tables[0],
        tables[1],
        criterion,
        protocol=protocol,
        scope=scope,
        labels=[labels] if isinstance(labels, str) else labels,
        ignore_labels=ignore_labels,
        unlabelled=UNLABELLED,
        annotations=tables[2:],
        facts=facts,
        failures=failures,
    )
    if track_info is not None:
        known = naming.pair_tracks(scored.groups, set(facts[-1]["track"].astype(str)))
        if missing := [track for track in scored.groups if track not in known]:
            warn(f"the track info lacks {some(missing, 'track')}")
    return scored


def _events(given: Events, side: str, on_error: Callable[[EdmEventsError], None]) -> pd.DataFrame:
    if isinstance(given, str | os.PathLike):
        return read_events(given, on_error=on_error)
    if not isinstance(given, pd.DataFrame | Detections):
        raise UsageError(
            f"the {side} must be a path or an event table, not {type(given).__name__}; "
            "edmevents.evaluation.match takes arrays"
        )
    return given.events if isinstance(given, Detections) else given


def _folder_info(folder: Path) -> pd.DataFrame:
    """What a corpus says of its tracks; or else each label file's subfolder, as its class."""
    if (tracks := find_table(folder, "tracks")) and find_table(folder, "labels"):
        return _track_info(tracks)
    paths = [path.relative_to(folder) for path in files_below(folder, LABEL_EXTENSIONS)]
    rows = [(path.as_posix(), path.parts[0]) for path in paths if len(path.parts) > 1]
    return pd.DataFrame(rows, columns=["track", "class"])


def _track_info(given: StrPath | pd.DataFrame) -> pd.DataFrame:
    if isinstance(given, pd.DataFrame):
        if "track" not in given:
            raise UsageError("the track info has no column 'track'")
        return given
    table = read_table(given, _TRACK_INFO)
    table.require("track")
    if "duration" in table.columns:
        return table.frame().assign(duration=table.times("duration"))
    return table.frame()
