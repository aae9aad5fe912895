"""rekordbox XML. Times are seconds, and a file is a percent-encoded URL."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote
from xml.etree.ElementTree import Element

from edmevents.dj.collection import NO_PAD, PLAYLIST, Collection, Mark, add_element, child
from edmevents.dj.cues import Cue
from edmevents.errors import warn
from edmevents.files import strip_extensions
from edmevents.version import VERSION

_MAX_PATH = 255


def to_url(path: str) -> str:
    """The location of an absolute path with `/` between its parts."""
    return "file://localhost/" + quote(os.fsencode(path.removeprefix("/")), safe="/:+")


class Rekordbox(Collection):
    """A file such as rekordbox writes with File, Export Collection in xml format."""

    ROOT, ENTRY, COUNT = "DJ_PLAYLISTS", "TRACK", "Entries"
    EMPTY = (
        f'<DJ_PLAYLISTS Version="1.0.0"><PRODUCT Name="edmevents" Version="{VERSION}" Company=""/>'
        '<COLLECTION Entries="0"/></DJ_PLAYLISTS>'
    )
    DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'
    SHORT_TAGS, HOT_IS_MEMORY = True, False

    def location(self, entry: Element) -> str:
        url = re.fullmatch(r"file://(?:localhost)?(/.*)", entry.get("Location", ""), re.DOTALL)
        path = unquote(url[1], errors="surrogateescape") if url else ""
        return "" if "\0" in path else re.sub("^/(?=[A-Za-z]:/)", "", path)

    def marks(self, entry: Element) -> list[Mark]:
        return [
            Mark(mark.get("Name", ""), float(mark.get("Start", 0)), int(mark.get("Num", NO_PAD)))
            for mark in entry.iterfind("POSITION_MARK")
        ]

    def add_mark(self, entry: Element, cue: Cue, pad: int) -> None:
        colour = dict(zip(("Red", "Green", "Blue"), cue.colour, strict=True))
        start = f"{cue.start:.3f}"
        add_element(entry, "POSITION_MARK", Name=cue.name, Type=0, Start=start, Num=pad, **colour)

    def add_entries(self, tracks: Sequence[Mapping[str, Any]]) -> list[Element]:
        folder = child(child(self.root, "PLAYLISTS"), "NODE", Type="0", Name="ROOT")
        playlist = child(folder, "NODE", Name=PLAYLIST, Type="1", KeyType="0")
        taken = [entry.get("TrackID", "") for entry in self.tracks.iterfind("TRACK")]
        last = max((int(key) for key in taken if re.fullmatch(r"\d{1,18}", key)), default=0)
        entries = []
        for key, facts in enumerate(tracks, last + 1):
            path = Path(facts["path"])
            if len(str(path)) > _MAX_PATH:
                warn(f"{path}: rekordbox refuses a path of more than {_MAX_PATH} characters")
            name, url = strip_extensions(path.name), to_url(path.as_posix())
            entry = add_element(self.tracks, "TRACK", TrackID=key, Name=name, Location=url)
            if math.isfinite(facts["duration"]):
                entry.set("TotalTime", str(round(facts["duration"])))
            add_element(playlist, "TRACK", Key=key)
            entries.append(entry)
        folder.set("Count", str(len(folder.findall("NODE"))))
        playlist.set("Entries", str(len(playlist.findall("TRACK"))))
        return entries
