"""Where each container keeps Serato's tags, and how a file gets new ones safely.

This is the only module that changes a user's audio file, and the only one that uses mutagen.
"""

import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from hashlib import blake2b
from pathlib import Path
from typing import Any, BinaryIO

from edmevents.dj.serato.markers import decode_lines, encode_lines
from edmevents.errors import EdmEventsError, FormatError, require_extra
from edmevents.files import atomic_path

MARKERS, OLD_MARKERS, GRID, OURS = (
    "Serato Markers2",
    "Serato Markers_",
    "Serato BeatGrid",
    "edmevents",
)
CONTAINERS = ("mp3", "aiff", "flac", "mov")

_ATOM = "----:com.serato.dj:"
_KEYS = {
    "flac": {MARKERS: "SERATO_MARKERS_V2", GRID: "SERATO_BEATGRID", OURS: "EDMEVENTS"},
    "mov": {
        MARKERS: f"{_ATOM}markersv2",
        OLD_MARKERS: f"{_ATOM}markers",
        GRID: f"{_ATOM}beatgrid",
        OURS: "----:edmevents:seals",
    },
}
_FRAMES = {name: f"GEOB:{name}" for name in (MARKERS, OLD_MARKERS, GRID, OURS)}
_MIME = "application/octet-stream"
_ID3V1_SEARCH = 256  # bytes at a file's end in which mutagen looks for an ID3v1 tag


def require_mutagen() -> None:
    """Fail with the way to install it, if mutagen is missing."""
    require_extra("serato", "mutagen", "Reading and writing Serato's tags")


def read_stored(path: Path, container: str) -> dict[str, bytes]:
    """Serato's tags and ours, by name, as the container has them."""
    with _tag_errors(path):
        tags = _open(path, container).tags or {}
    values = {name: tags[key] for name, key in _keys(container).items() if key in tags}
    if container == "flac":
        return {name: value[0].encode() for name, value in values.items()}
    return {name: bytes(v[0]) if container == "mov" else v.data for name, v in values.items()}


def unwrap(stored: bytes, container: str) -> bytes:
    """A tag's payload. FLAC and MP4 have it in base64, after the fields of an ID3 frame."""
    return decode_lines(stored).split(b"\0", 3)[-1] if container in _KEYS else stored


def wrap(name: str, payload: bytes, container: str) -> bytes:
    """The inverse of `unwrap`."""
    if container not in _KEYS:
        return payload
    spare = b"\0" if name == GRID else b""  # without which Mixxx takes the grid to be cut short
    return encode_lines(f"{_MIME}\0\0{name}\0".encode() + payload + spare)


def write_stored(path: Path, container: str, stored: Mapping[str, bytes]) -> None:
    """Give a file just these of Serato's tags and ours.

    A copy is tagged and checked, and only then takes the file's place. So a kill or a full disk
    leaves the file as it was.
    """
    with atomic_path(path) as copy, _tag_errors(path):
        shutil.copyfile(path, copy)
        _save(copy, container, stored)
        if _rest(copy, container) != _rest(path, container):
            raise FormatError(f"{path}: its other tags or its sound would change; left as it is")
        status = path.stat()
        with suppress(OSError, AttributeError):  # only root may, and Windows has no owners
            os.chown(copy, status.st_uid, status.st_gid)
        with suppress(OSError):  # a stick's file system has no permissions
            shutil.copystat(path, copy)
        os.utime(copy)  # by which DJ programs and backups see the change


def _keys(container: str) -> Mapping[str, str]:
    return _KEYS.get(container, _FRAMES)


@contextmanager
def _tag_errors(path: Path) -> Iterator[None]:
    require_mutagen()
    import av
    from mutagen import MutagenError

    try:
        yield
    except (MutagenError, av.FFmpegError) as error:
        causes = (error.__cause__, error.__context__, *error.args)
        if disk := next((c for c in causes if isinstance(c, OSError) and c.strerror), None):
            raise EdmEventsError(f"{path}: {disk.strerror}; left as it is") from error
        raise FormatError(f"{path}: its tags are damaged: {error}") from error


def _open(path: Path, container: str, **id3_options: Any) -> Any:
    from mutagen import aiff, flac, id3, mp4

    if container in _KEYS:
        return flac.FLAC(path) if container == "flac" else mp4.MP4(path)
    return (aiff.AIFF if container == "aiff" else id3.ID3FileType)(
        path, load_v1=False, **id3_options
    )


def _save(path: Path, container: str, stored: Mapping[str, bytes]) -> None:
    from mutagen import id3, mp4

    file = _open(path, container)
    is_id3 = container not in _KEYS
    if is_id3 and file.tags is not None and file.tags.version >= (2, 3):
        # mutagen carries over byte for byte the frames that it does not know.
        file = _open(path, container, translate=False, known_frames={"GEOB": id3.GEOB})
    if file.tags is None:
        file.add_tags()
    for name, key in _keys(container).items():
        if name not in stored:
            with suppress(KeyError):
                del file.tags[key]
        elif is_id3:
            file.tags.add(id3.GEOB(encoding=0, mime=_MIME, desc=name, data=stored[name]))
        else:
            value = stored[name]
            file.tags[key] = [value.decode() if container == "flac" else mp4.MP4FreeForm(value)]
    if not is_id3:
        file.save()
        return
    with path.open("rb+") as raw, _id3v1_hidden(raw, container):
        if file.tags or file.tags.unknown_frames:
            file.tags.save(raw, v2_version=3 if file.tags.version[1] == 3 else 4, v23_sep=None)
        else:
            file.tags.delete(raw)


@contextmanager
def _id3v1_hidden(file: BinaryIO, container: str) -> Iterator[None]:
    """mutagen would rewrite or delete an MP3's ID3v1 tag, if it found one at the end."""
    extra = _ID3V1_SEARCH if container == "mp3" else 0
    file.truncate(file.seek(0, os.SEEK_END) + extra)
    file.seek(0)
    yield
    file.truncate(file.seek(0, os.SEEK_END) - extra)


def _rest(path: Path, container: str) -> tuple[object, ...]:
    """All that must not change: the other tags, and a hash of the coded sound."""
    from edmevents.audio.containers import open_container
    from edmevents.audio.spans import Span

    tags, ours = _open(path, container).tags, {key.casefold() for key in _keys(container).values()}
    others = {
        key: value if container in _KEYS else {**vars(value), "encoding": None}
        for key, value in (tags or {}).items()
        if key.casefold() not in ours
    }
    sound = blake2b()
    with path.open("rb") as file, open_container(Span(file).trimmed()) as opened:
        for packet in opened.demux(opened.streams.audio):
            sound.update(bytes(packet))
    return others, getattr(tags, "unknown_frames", []), sound.digest()
