"""What is shown of a track, and which rows of a table belong to it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from edmevents.errors import FormatError, some, warn
from edmevents.evaluation.naming import pair_tracks, tidy
from edmevents.events import split_tracks
from edmevents.formats import UNLABELLED


@dataclass(frozen=True, eq=False)
class Sheet:
    """One track's audio and event tables. None means that there is no such table for it."""

    name: str
    audio: Path
    events: pd.DataFrame | None = None
    reference: pd.DataFrame | None = None
    comments: pd.DataFrame | None = None
    tempo: float | None = None


def by_track(table: pd.DataFrame, names: Sequence[str], source: str) -> dict[str, pd.DataFrame]:
    """The events of each of these tracks that the table has, with names paired as in `evaluate`.

    A table of one track goes with a single name, whatever it calls its track.

    Raises:
        FormatError: The table has none of the tracks. The message calls it `source`.
    """
    whole = tidy(table, source, UNLABELLED)
    if "text" in table:
        whole["text"] = table["text"].to_numpy()
    tracks = split_tracks(whole)
    if not tracks:
        return dict.fromkeys(names, whole)
    if same := pair_tracks(names, tracks):
        return {name: tracks[other] for name, other in same.items()}
    if len(names) > 1 or len(tracks) > 1:
        raise FormatError(f"{source}: it has {some([*tracks], 'track')}, but not {some(names)}")
    [(other, events)] = tracks.items()
    if other and not table.attrs.get("track_from_file"):
        warn(f"{source}: its only track, '{other}', is taken for '{names[0]}'")
    return {names[0]: events}
