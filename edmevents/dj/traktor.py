"""Traktor NML. Times are milliseconds, and a file is a volume, a folder and a name."""

import math
import os
import re
import uuid
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path, PurePath
from typing import Any
from xml.etree.ElementTree import Element

from edmevents.dj.collection import NO_PAD, PLAYLIST, Collection, Mark, add_element, child
from edmevents.dj.cues import Cue
from edmevents.files import strip_extensions

_VOLUMES = Path("/Volumes")


def to_location(path: PurePath) -> dict[str, str]:
    """The attributes of LOCATION for an absolute path."""
    volume, folders = path.drive or _start_volume(), path.parts[1:-1]
    if not path.drive and len(folders) > 1 and folders[0] == _VOLUMES.name:
        volume, folders = folders[1], folders[2:]
    return {"DIR": "/:".join(["", *folders, ""]), "FILE": path.name, "VOLUME": volume}


@cache
def _start_volume() -> str:
    """On macOS, the name of the disk that is mounted at the root."""
    return next((at.name for at in _VOLUMES.glob("*") if os.path.realpath(at) == "/"), "")


class Traktor(Collection):
    """A file such as Traktor's own collection.nml, or a playlist that it exported."""

    ROOT, ENTRY, COUNT = "NML", "ENTRY", "ENTRIES"
    EMPTY = (
        '<NML VERSION="19"><HEAD COMPANY="www.native-instruments.com" PROGRAM="Traktor"/>'
        '<MUSICFOLDERS/><COLLECTION ENTRIES="0"/></NML>'
    )
    DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="no" ?>'
    SHORT_TAGS, HOT_IS_MEMORY = False, True

    def location(self, entry: Element) -> str:
        place = entry.find("LOCATION")
        if place is None or not place.get("FILE"):
            return ""
        volume = place.get("VOLUME", "")
        path = place.get("DIR", "").replace("/:", "/") + place.attrib["FILE"]
        if re.fullmatch(r"[A-Za-z]:|\\\\.*", volume):
            return volume + path
        return path if volume in ("", _start_volume()) else f"{_VOLUMES}/{volume}{path}"

    def marks(self, entry: Element) -> list[Mark]:
        return [
            Mark(c.get("NAME", ""), float(c.get("START", 0)) / 1000, int(c.get("HOTCUE", NO_PAD)))
            for c in entry.iterfind("CUE_V2")
        ]

    def add_mark(self, entry: Element, cue: Cue, pad: int) -> None:
        place = {"START": f"{cue.start * 1000:.6f}", "LEN": "0.000000", "REPEATS": -1}
        add_element(entry, "CUE_V2", NAME=cue.name, DISPL_ORDER=0, TYPE=0, **place, HOTCUE=pad)

    def add_entries(self, tracks: Sequence[Mapping[str, Any]]) -> list[Element]:
        top = child(child(self.root, "PLAYLISTS"), "NODE", TYPE="FOLDER", NAME="$ROOT")
        folder = child(top, "SUBNODES")
        playlist = child(child(folder, "NODE", TYPE="PLAYLIST", NAME=PLAYLIST), "PLAYLIST")
        entries = []
        for facts in tracks:
            path = Path(facts["path"])
            place = to_location(path)
            entry = add_element(self.tracks, "ENTRY", TITLE=strip_extensions(path.name))
            add_element(entry, "LOCATION", **place)
            if math.isfinite(seconds := facts["duration"]):
                add_element(entry, "INFO", PLAYTIME=round(seconds), PLAYTIME_FLOAT=f"{seconds:.6f}")
            key = place["VOLUME"] + place["DIR"] + place["FILE"]
            add_element(add_element(playlist, "ENTRY"), "PRIMARYKEY", TYPE="TRACK", KEY=key)
            entries.append(entry)
        folder.set("COUNT", str(len(folder.findall("NODE"))))
        playlist.attrib.update(ENTRIES=str(len(playlist.findall("ENTRY"))), TYPE="LIST")
        playlist.attrib.setdefault("UUID", uuid.uuid5(uuid.NAMESPACE_URL, PLAYLIST).hex)
        return entries
