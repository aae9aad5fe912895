"""`edmevents.read_events`: label files and DJ libraries, and the audio that belongs to them."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from edmevents.dj.labels import OnError, holds_cues, read_cues
from edmevents.dj.matching import match
from edmevents.errors import FormatError, some, warn
from edmevents.events import Detections
from edmevents.files import AUDIO_EXTENSIONS, StrPath
from edmevents.formats import reading
from edmevents.formats.outgoing import complete, with_audio


def read_events(
    path: StrPath,
    *,
    on_error: OnError | None = None,
    dialect: str | None = None,
    cue_names: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """Read events from a label file, from all the label files below a folder, or from DJ cues.

    The content decides the format. Cues are read from a library of rekordbox, Traktor or Mixxx,
    and Serato's from an audio file or a folder that has audio and no label files.

    Args:
        path: A file or a folder. Of a corpus folder, only `labels.csv` is read.
        on_error: Called with the error of each broken file in a folder, which is then left out.
            By default the error is raised.
        dialect: How to take label files whose content leaves a doubt: a dialect's name, or the
            columns in order, such as "start,duration,-,label".
        cue_names: Labels for the names of cues, such as `{"hook": "drop"}`, beside the usual ones.

    Returns:
        The columns `track, label, start, end, confidence`, and `certainty` where a file has it.
        A track with no events is a row with only its name. A file that names no track lends its
        own name, and `.attrs["track_from_file"]` is then set. Events with no label are "event".
        Cues set `.attrs["partial"]`, since a DJ marks only some of the events.

    Raises:
        FormatError: A file is broken or ambiguous. The message has its name and the line.
        LimitError: A file is too large or too deeply nested.
    """
    if holds_cues(path):
        return read_cues(path, cue_names, on_error=on_error).events
    return reading.read_events(path, dialect=dialect, on_error=on_error)


def read_detections(
    path: StrPath,
    *,
    on_error: OnError | None = None,
    dialect: str | None = None,
    cue_names: Mapping[str, str] | None = None,
    audio: Mapping[str, Path] | None = None,
) -> Detections:
    """`read_events`, with all that the source knows of each track: its path, tempo and grid.

    Of a library, only the tracks of `audio` are read, if that is given, and under its names.
    Label files keep all their tracks and their own names; see `with_files`.
    """
    if holds_cues(path):
        return read_cues(path, cue_names, audio=audio, on_error=on_error)
    return reading.read_detections(path, dialect=dialect, on_error=on_error)


def with_files(found: Detections, files: list[Path], *, one_named: bool = False) -> Detections:
    """Give each track its file among these, by its path or else its name.

    With `one_named`, the user named a single file, which goes with a single track of any name.

    Raises:
        FormatError: No track has one.
    """
    return with_audio(found, _some_paired(complete(found), files, one_named))


def only_of_files(found: Detections, files: list[Path], *, one_named: bool = False) -> Detections:
    """`with_files`, without the other tracks, and with a warning of the files that have none."""
    paired = _some_paired(complete(found), files, one_named)
    used = set(paired.values())
    if left := [file.name for file in files if Path(os.path.abspath(file)) not in used]:  # noqa: PTH100
        warn(f"the labels have no track for {some(left, 'file')}")
    found = with_audio(found, paired)
    events, tracks = (table[table["track"].isin(paired)] for table in (found.events, found.tracks))
    return replace(found, events=events, tracks=tracks)


def with_nearby_files(found: Detections, labels: Path) -> Detections:
    """Give each track whose file is unknown or gone the one of its name beside the labels."""
    found = complete(found)
    lost = found.tracks[[not os.path.isfile(path) for path in found.tracks["path"]]]  # noqa: PTH113
    folder = labels if labels.is_dir() else labels.parent
    if not len(lost) or not labels.exists():
        return found
    files = [file for file in sorted(folder.iterdir()) if file.suffix.lower() in AUDIO_EXTENSIONS]
    return with_audio(found, _paired(replace(found, tracks=lost), files))


def _some_paired(found: Detections, files: list[Path], one_named: bool) -> dict[str, Path]:
    names = found.tracks["track"].tolist()
    if one_named and len(names) == 1:
        return {names[0]: Path(os.path.abspath(files[0]))}  # noqa: PTH100
    if not (paired := _paired(found, files)):
        raise FormatError(f"no audio file has the name of a track: the labels have {some(names)}")
    return paired


def _paired(found: Detections, files: list[Path]) -> dict[str, Path]:
    names, paths = found.tracks["track"].tolist(), found.tracks["path"].tolist()
    free = {os.path.realpath(file): os.path.abspath(file) for file in files}  # noqa: PTH100
    paired = {
        name: file
        for name, path in zip(names, paths, strict=True)
        if path and (file := free.pop(os.path.realpath(path), None))
    }
    others = [name for name in names if name not in paired]
    by_name = zip(others, match(others, list(free.values())), strict=True)
    paired |= {name: file for name, file in by_name if file}
    return {name: Path(file) for name, file in paired.items()}
