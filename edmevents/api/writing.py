"""Write events in any format: to one file, or to a folder with a file for each track."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from edmevents.dj.collection import PLAYLIST, Collection, read_xml
from edmevents.dj.cue_sheet import to_cue_sheet
from edmevents.dj.cues import plan_cues
from edmevents.dj.rekordbox import Rekordbox
from edmevents.dj.traktor import Traktor
from edmevents.errors import FormatError, UsageError, unknown, warn
from edmevents.events import Detections, concat_events, event_table, split_tracks
from edmevents.files import AUDIO_EXTENSIONS, StrPath, check_writable, strip_extensions, write_text
from edmevents.formats.labels import delimited, jams, structured
from edmevents.formats.outgoing import complete, shifted, with_audio
from edmevents.formats.reading import read_detections


class Format(NamedTuple):
    """A format's file extension, whether a file holds only one track, and its writer, if plain."""

    extension: str
    one_track: bool
    write: Callable[[Detections], str] | None = None


FORMATS = {
    "csv": Format(".csv", False, delimited.to_csv),
    "json": Format(".json", False, structured.to_json),
    "jams": Format(".jams", True, jams.to_jams),
    "audacity": Format(".txt", True, delimited.to_audacity),
    "sonic-visualiser": Format(".csv", True, delimited.to_sonic_visualiser),
    "dcase": Format(".tsv", False, delimited.to_dcase),
    "cue": Format(".cue", True),
    "rekordbox": Format(".xml", False),
    "traktor": Format(".nml", False),
}
CUE_KINDS = ("both", "hot", "memory")
_PROGRAMS: dict[str, type[Collection]] = {"rekordbox": Rekordbox, "traktor": Traktor}


def write_events(
    events: pd.DataFrame | Detections,
    path: StrPath,
    format: str | None = None,
    *,
    offset: float = 0.0,
    cues: str = "both",
    bars_before: int = 0,
    merge: StrPath | None = None,
) -> None:
    """Write an event table, or the result of `detect`. A file is written whole or not at all.

    Args:
        events: CUE sheets and DJ collections need the paths that the result of `detect` has.
        path: A file, or a folder for one file per track: one that exists, or ends with `/`.
        format: csv, json, jams, audacity, sonic-visualiser, dcase, cue, rekordbox or traktor.
            By default the extension of `path` decides.
        offset: Seconds to add to every time.
        cues: For rekordbox and Traktor: "hot", "memory" or "both".
        bars_before: Add a cue this many bars before each drop.
        merge: A rekordbox or Traktor collection, to a copy of which the cues are added.
    """
    found = complete(events)
    export = Export(path, format, offset=offset, cues=cues, bars_before=bars_before, merge=merge)
    export.expect(len(found.tracks))
    export.write(found)


@dataclass
class Export:
    """Where and how events are written. It is checked when made, before any long work.

    The arguments are those of `write_events`. With no path, only `text` is of use.
    """

    path: StrPath | None
    format: str | None = None
    offset: float = 0.0
    cues: str = "both"
    bars_before: int = 0
    merge: StrPath | None = None
    kind: str = field(init=False)
    to_folder: bool = field(init=False)
    collection: Collection | None = field(init=False, default=None)
    _earlier: Detections | None = field(init=False, default=None)

    def __post_init__(self) -> None:
        target = os.fspath(self.path or "")
        self.to_folder = bool(target) and (target.endswith(("/", os.sep)) or Path(target).is_dir())
        if self.merge is not None:
            self.collection = read_collection(self.merge)
        self.kind = self._choose_format("" if self.to_folder else Path(target).suffix.lower())
        if self.cues not in CUE_KINDS:
            raise unknown("kind of cues", self.cues, CUE_KINDS)
        if not abs(self.offset) < 1e6:
            raise UsageError(f"the offset is a number of seconds, not {self.offset}")
        if not 0 <= self.bars_before < 1000:
            raise UsageError(f"the bars before a drop are 0 to 999, not {self.bars_before}")
        if (self.bars_before and FORMATS[self.kind].write) or (
            self.cues != "both" and self.kind not in _PROGRAMS
        ):
            raise UsageError(f"the format {self.kind} has no such cues; try rekordbox or traktor")
        if self.kind in _PROGRAMS and self.to_folder:
            raise UsageError(f"{self.path}: a {self.kind} collection is one file, not a folder")
        if not self.to_folder and Path(target).is_file():
            self._check_replacing(Path(target))

    def _choose_format(self, extension: str) -> str:
        if extension in AUDIO_EXTENSIONS:
            raise UsageError(f"{self.path}: events are not written to an audio file")
        chosen = self.format and self.format.lower()
        if chosen and chosen not in FORMATS:
            raise unknown("format", self.format, tuple(FORMATS))
        guess = next((name for name, f in FORMATS.items() if f.extension == extension), None)
        for name, program in _PROGRAMS.items():
            if isinstance(self.collection, program):
                if (chosen or guess or name) != name:
                    raise UsageError(f"{self.merge} is a {name} collection, not {chosen or guess}")
                return name
        if extension and not (chosen or guess):
            raise UsageError(f"{self.path}: name a format for '{extension}': {', '.join(FORMATS)}")
        return chosen or guess or "csv"

    def _check_replacing(self, target: Path) -> None:
        """A DJ's collection is years of work, so only one that we made is replaced outright."""
        if self.merge is not None:
            if target.samefile(self.merge):
                raise UsageError(f"{target}: a merge writes a copy; give the output another name")
        elif self.kind in _PROGRAMS:
            try:
                collection = read_collection(target)
            except FormatError:
                return
            nodes = {node.get("Name", node.get("NAME")) for node in collection.root.iter("NODE")}
            if collection.entries() and nodes - {"ROOT", "$ROOT"} != {PLAYLIST}:
                raise UsageError(
                    f"{target}: a collection that would be lost; merge into a copy of it instead"
                )

    def expect(self, tracks: int, *, from_folder: bool = False) -> None:
        """Settle whether the path is a file or a folder, and fail now if it cannot be written."""
        if FORMATS[self.kind].one_track and not self.to_folder:
            bare = self.path and not (Path(self.path).suffix or Path(self.path).exists())
            self.to_folder = bool(bare) and (tracks > 1 or from_folder)
            if tracks > 1 and not bare:
                raise UsageError(
                    f"a file of the format {self.kind} holds one track; for {tracks}, "
                    "write to a folder, such as labels/"
                )
        if self.path is not None:
            check_writable(self._file("track"))

    def resume(self, files: Mapping[str, Path]) -> set[str]:
        """Keep what the output holds already, and return which of these tracks that covers."""
        if self.path is None:
            raise UsageError("to skip what is done, name the output that holds it")
        if self.to_folder:
            return {name for name in files if self._file(name).is_file()}
        if not Path(self.path).is_file():
            return set()
        if FORMATS[self.kind].one_track:
            return set(files)
        if self.kind in _PROGRAMS:
            return self._resume_collection(Path(self.path), files)
        earlier = read_detections(self.path)
        names = earlier.events["track"]
        # Reading shortens "a.mp3" to "a" if "a.wav" was not reached, so that track is done again.
        stale = {strip_extensions(name) for name in files} - files.keys()
        nameless = bool(earlier.events.attrs)
        if nameless and earlier.events["start"].notna().any():
            raise FormatError(f"{self.path}: names no tracks, so what is done cannot be told")
        kept = earlier.events[~names.isin(stale) & (not nameless)]
        facts = earlier.tracks[~earlier.tracks["track"].isin(stale)]
        self._earlier = with_audio(Detections(kept, facts), files)
        return files.keys() & set(kept["track"])

    def _resume_collection(self, path: Path, files: Mapping[str, Path]) -> set[str]:
        if self.merge is not None and Path(self.merge).stat().st_mtime > path.stat().st_mtime:
            warn(f"{self.merge} has changed since {path} was written, so all is done again")
            return set()
        earlier, original = read_collection(path), self.collection or _PROGRAMS[self.kind]()
        if type(earlier) is not type(original):
            raise FormatError(f"{path}: not a {self.kind} collection")
        paths = [str(file.absolute()) for file in files.values()]
        pairs = zip(files, original.find(paths), earlier.find(paths), strict=True)
        self.collection = earlier
        return {
            name
            for name, before, after in pairs
            if after is not None and (before is None or len(after) > len(before))
        }

    def write(self, found: Detections) -> None:
        """Write the file, or the file of each track."""
        found = complete(found)
        if not self.to_folder:
            write_text(self._file(""), self.text(found))
            return
        rows = found.events.groupby("track", sort=False).indices
        for i, name in enumerate(found.tracks["track"]):
            one = Detections(found.events.iloc[rows[name]], found.tracks.iloc[[i]])
            write_text(self._file(name), self._text(one))

    def text(self, found: Detections) -> str:
        """What one file with all these tracks holds."""
        return self._text(complete(found))

    def _text(self, found: Detections) -> str:
        found = shifted(found, self.offset)
        if self._earlier is not None:
            both = (self._earlier, found)
            tracks = pd.concat([part.tracks for part in both if len(part.tracks)] or [found.tracks])
            found = Detections(concat_events(part.events for part in both), tracks)
        if FORMATS[self.kind].one_track and not len(found.tracks):
            found = complete(event_table(None, [np.nan]))
        if self.kind == "dcase" and self._file("").suffix.lower() == ".txt":
            return delimited.to_dcase(found, header=False)  # as sed_eval reads such a file
        if write := FORMATS[self.kind].write:
            return write(found)
        events = split_tracks(found.events)
        planned = [
            (facts, plan_cues(events[facts["track"]], facts, self.bars_before))
            for facts in found.tracks.to_dict("records")
        ]
        if self.kind == "cue":
            return to_cue_sheet(*planned[0], self._file(planned[0][0]["track"]).parent)
        collection = self.collection or _PROGRAMS[self.kind]()
        before = len(collection.entries())
        collection.add(planned, self.cues)
        if self.merge is not None and (added := len(collection.entries()) - before):
            warn(f"{added} of the tracks were not in {self.merge}; see the playlist '{PLAYLIST}'")
        return collection.text()

    def _file(self, track: str) -> Path:
        """The file for a track, whose name may hold folders but cannot lead out of ours."""
        if not self.to_folder:
            return Path(self.path or "-")
        unsafe = r'[\0-\x1f\\:*?"<>|]' if os.name == "nt" else r"\0"
        name = re.sub(rf"{unsafe}|(?<![^/])(?:/|\.(?=.*/)|\.(?=_))", _escaped, track)
        return Path(self.path or "", name + FORMATS[self.kind].extension)


def _escaped(match: re.Match[str]) -> str:
    return f"%{ord(match[0]):02X}"


def read_collection(path: StrPath) -> Collection:
    """A rekordbox or a Traktor collection, whichever the file holds."""
    root, comments = read_xml(path)
    for program in _PROGRAMS.values():
        if root.tag == program.ROOT:
            return program(root, comments)
    raise FormatError(f"{path}: XML, but not a rekordbox or Traktor collection")
