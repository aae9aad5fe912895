"""The programs that keep a library in one file. To add one, write its module and name it here."""

from pathlib import Path

from edmevents.dj.mixxx import Mixxx
from edmevents.dj.protocol import Library
from edmevents.dj.rekordbox import Rekordbox
from edmevents.dj.traktor import Traktor
from edmevents.errors import FormatError
from edmevents.files import StrPath

_ALL: tuple[type[Library], ...] = (Rekordbox, Traktor, Mixxx)
LIBRARIES = {library.program.name: library for library in _ALL}

_HEAD = 1 << 16  # bytes in which a library shows its kind


def library_type(path: StrPath) -> type[Library] | None:
    """The kind of library that a file is meant to be, by its first bytes. A pipe is left unread."""
    try:
        if not Path(path).is_file():
            return None
        with Path(path).open("rb") as file:
            head = file.read(_HEAD)
    except OSError as error:
        raise FormatError(f"{path}: {error.strerror or error}") from error
    return next((library for library in _ALL if library.recognises(head)), None)


def read_library(path: StrPath) -> Library:
    """The library in a file, of whichever program it is."""
    if library := library_type(path):
        return library(path)
    if not Path(path).exists():
        raise FormatError(f"{path}: No such file or directory")
    *others, last = LIBRARIES
    raise FormatError(f"{path}: not a library of {', '.join(others)} or {last}")
