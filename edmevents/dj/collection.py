"""What the collections of rekordbox and Traktor share: finding tracks, and adding cues to them."""

import os
import re
import unicodedata
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import takewhile
from pathlib import Path
from typing import Any, ClassVar, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from edmevents.dj.cues import Cue, most_useful
from edmevents.errors import FormatError, LimitError, warn
from edmevents.files import StrPath, printable, strip_extensions
from edmevents.formats.tables.text import MAX_NESTING, read_text

PLAYLIST = "edmevents"
HOT_CUES = 8
NO_PAD = -1

_SAME_PLACE = 0.1  # seconds
_PROLOGUE = re.compile(r"(?:\s*+(?:<\?.*?\?>|<!--.*?-->))*+\s*", re.DOTALL)
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


class Mark(NamedTuple):
    """A cue, loop or grid marker that a track has already."""

    name: str
    start: float
    pad: int


def read_xml(path: StrPath) -> tuple[Element, list[str]]:
    """The root of an XML file, with its comments, and the comments above it."""
    text = read_text(path).lstrip()
    prologue = match[0] if (match := _PROLOGUE.match(text)) else ""
    if text.startswith("<!DOCTYPE", len(prologue)):
        raise FormatError(f"{path}: has a DOCTYPE, which no DJ collection has")
    builder = ElementTree.TreeBuilder(insert_comments=True, insert_pis=True)
    try:
        root = ElementTree.fromstring(text, ElementTree.XMLParser(target=builder))
    except ElementTree.ParseError as error:
        raise FormatError(f"{path}: not valid XML: {error}") from error
    level = [root]
    for _ in range(MAX_NESTING):
        level = [child for parent in level for child in parent]
    if level:
        raise LimitError(f"{path}: nested past the limit of {MAX_NESTING} levels")
    return root, re.findall("<!--.*?-->", prologue, re.DOTALL)


def add_element(parent: Element, tag: str, **attributes: object) -> Element:
    """A new child after the last of its kind, with text that XML can hold."""
    texts = {key: _NOT_XML.sub("\ufffd", printable(str(v))) for key, v in attributes.items()}
    element = Element(tag, texts)
    last = next((i for i in reversed(range(len(parent))) if parent[i].tag == tag), len(parent))
    parent.insert(last + 1, element)
    return element


def child(parent: Element, tag: str, **attributes: str) -> Element:
    """The first child with this tag and these attributes, which is made if there is none."""
    for element in parent.iterfind(tag):
        if attributes.items() <= element.attrib.items():
            return element
    return add_element(parent, tag, **attributes)


class Collection(ABC):
    """A DJ program's collection, to which cues are added and from which nothing is removed."""

    ROOT: ClassVar[str]
    ENTRY: ClassVar[str]
    COUNT: ClassVar[str]
    EMPTY: ClassVar[str]
    DECLARATION: ClassVar[str]
    SHORT_TAGS: ClassVar[bool]
    HOT_IS_MEMORY: ClassVar[bool]
    """Whether a hot cue is in the track's list of cues as well, and needs no twin there."""

    def __init__(self, root: Element | None = None, comments: Sequence[str] = ()) -> None:
        self.root = ElementTree.fromstring(self.EMPTY) if root is None else root
        self.comments = comments
        self.tracks = child(self.root, "COLLECTION")

    @abstractmethod
    def location(self, entry: Element) -> str:
        """The path of an entry's file, with `/` between its parts; empty for a stream."""

    @abstractmethod
    def marks(self, entry: Element) -> list[Mark]:
        """The cues that an entry has. Raises `ValueError` if one is damaged."""

    @abstractmethod
    def add_mark(self, entry: Element, cue: Cue, pad: int) -> None:
        """Give an entry a hot cue, or with `NO_PAD` a memory cue."""

    @abstractmethod
    def add_entries(self, tracks: Sequence[Mapping[str, Any]]) -> list[Element]:
        """Add these tracks to the collection and to our playlist."""

    def entries(self) -> dict[str, Element]:
        """The entries that are files, by location."""
        listed = ((self.location(entry), entry) for entry in self.tracks.iterfind(self.ENTRY))
        return {location: entry for location, entry in listed if location}

    def files(self) -> tuple[list[Path], list[str]]:
        """The collection's files that are on this machine, and the locations of the others."""
        here = {location: os.path.isfile(location) for location in self.entries()}  # noqa: PTH113
        return [Path(at) for at in here if here[at]], [at for at in here if not here[at]]

    def find(self, paths: Sequence[str]) -> list[Element | None]:
        """The entry of each file.

        An entry whose own file is not on this machine, as in a collection from another, goes to
        the one file whose path ends most like it. A bare name, for a track whose file is not
        known, may have any entry.
        """
        entries = self.entries()
        exact = {_identity(location): entry for location, entry in entries.items()}
        found = [exact.get(_identity(path)) if Path(path).is_absolute() else None for path in paths]
        namesakes: dict[str, tuple[list[int], list[str]]] = defaultdict(lambda: ([], []))
        for i, path in enumerate(paths):
            if found[i] is None:
                namesakes[_parts(path)[0]][0].append(i)
        for location in entries:
            namesakes[_parts(location)[0]][1].append(location)
        for rows, locations in namesakes.values():
            likeness = {
                (i, location): _shared_parts(paths[i], location)
                for i in rows
                for location in locations
                if not Path(paths[i]).is_absolute() or _is_stand_in(paths[i], location)
            }
            for i, location in _clear_winners(likeness):
                found[i] = entries[location]
        return found

    def add(self, tracks: Sequence[tuple[Mapping[str, Any], list[Cue]]], kind: str) -> None:
        """Add each track's cues as "hot", "memory" or "both", and the tracks that are missing."""
        entries = self.find([facts["path"] or facts["track"] for facts, _ in tracks])
        absent = [facts for (facts, _), e in zip(tracks, entries, strict=True) if e is None]
        new = [facts for facts in absent if facts["path"]]
        if len(absent) == len(tracks) and absent and not new:
            raise FormatError(
                f"no audio file is known for '{absent[0]['track']}' or any other track, and none "
                "is in a collection; name the audio's folder with --audio"
            )
        added = iter(self.add_entries(new) if new else ())
        for (facts, cues), entry in zip(tracks, entries, strict=True):
            if entry is None and not facts["path"]:
                warn(f"{facts['track']}: its audio file is not known, so it gets no cues")
                continue
            try:
                self._add_cues(next(added) if entry is None else entry, facts["track"], cues, kind)
            except ValueError as error:
                raise FormatError(f"{facts['track']}: a damaged cue in the collection") from error
        if new:
            self.tracks.set(self.COUNT, str(len(self.tracks.findall(self.ENTRY))))

    def _add_cues(self, entry: Element, track: str, cues: list[Cue], kind: str) -> None:
        marks = self.marks(entry)
        if self.HOT_IS_MEMORY:
            cues = _missing(cues, marks)
        hot = []
        if kind != "memory":
            free = sorted(set(range(HOT_CUES)) - {mark.pad for mark in marks})
            wanted = _missing(cues, [mark for mark in marks if mark.pad != NO_PAD])
            hot = most_useful(wanted, len(free))
            for cue, pad in zip(hot, free, strict=False):
                self.add_mark(entry, cue, pad)
            if kind == "hot" and len(hot) < len(wanted):
                warn(f"{track}: no free hot cue for {len(wanted) - len(hot)} of its cues")
        if kind != "hot":
            for cue in _missing(cues, [mark for mark in marks if mark.pad == NO_PAD]):
                if not (self.HOT_IS_MEMORY and cue in hot):
                    self.add_mark(entry, cue, NO_PAD)

    def text(self) -> str:
        """The collection as XML."""
        ElementTree.indent(self.root)
        xml = ElementTree.tostring(self.root, "unicode", short_empty_elements=self.SHORT_TAGS)
        return "\n".join([self.DECLARATION, *self.comments, xml, ""])


def _missing(cues: list[Cue], marks: list[Mark]) -> list[Cue]:
    """The cues for which there is no mark of the same name, numbers aside, in the same place."""

    def words(name: str) -> str:
        return re.sub(r"[\W\d]", "", printable(name)).casefold()

    return [
        cue
        for cue in cues
        if not any(
            abs(mark.start - cue.start) < _SAME_PLACE and words(mark.name) == words(cue.name)
            for mark in marks
        )
    ]


def _clear_winners(likeness: Mapping[tuple[int, str], int]) -> list[tuple[int, str]]:
    """The pairs that are more alike than any other pair with one of their two members."""
    rivals = defaultdict(list)
    for pair, depth in likeness.items():
        for member in pair:
            rivals[member].append(depth)
    best = {member: max(d) for member, d in rivals.items() if d.count(max(d)) == 1}
    return [pair for pair, depth in likeness.items() if all(best.get(m) == depth for m in pair)]


def _identity(path: str) -> str:
    return unicodedata.normalize("NFC", os.path.normcase(os.path.realpath(path)))


@lru_cache(maxsize=4096)
def _parts(path: str) -> list[str]:
    """A path's parts from the last to the first, as two machines would agree on them."""
    text = unicodedata.normalize("NFC", printable(strip_extensions(path))).casefold()
    return re.split(r"[/\\]", text)[::-1]


def _shared_parts(path: str, other: str) -> int:
    return sum(takewhile(bool, map(str.__eq__, _parts(path), _parts(other))))


def _is_stand_in(path: str, location: str) -> bool:
    """Whether `path` may be a copy of an entry's file: another encoding starts at another time."""
    same_type = Path(path).suffix.lower() == Path(location).suffix.lower()
    return same_type and not os.path.exists(location)  # noqa: PTH110 (never raises)
