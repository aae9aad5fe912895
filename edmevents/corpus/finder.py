"""Which track a name in a table, or the name of a file, stands for."""

import os
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from edmevents.files import printable, strip_extensions
from edmevents.formats.comments.sources import track_of

_DOWNLOAD_ID = re.compile(r"\[([\w-]+)\]$")  # yt-dlp calls a file "Title [id]"
_RAVEFORM_KEY = re.compile(r"^\d{4}\.(?=[\w-]{11}$)")  # a number before a YouTube id
# What Raven, BirdNET and Sonic Annotator put after the audio file's name.
_ADDED = re.compile(r"(?:\.Table\.\d+\.selections|\.BirdNET\.[\w.]+|_vamp_[\w-]+)$")


class Finder:
    """Knows each track by its name, by its audio file's name and folders, and by a download's id.

    Extensions, case and Unicode form do not count. A spelling that fits two tracks fits none.

    Args:
        audio: Each track's file.
        chosen: Files that, if there is only one track, are of that one whatever their names.
    """

    def __init__(self, audio: Mapping[str, Path], chosen: Collection[Path] = ()) -> None:
        self.audio = audio
        self._chosen = chosen if len(audio) == 1 else ()
        self._by_name: dict[str, str | None] = {}
        self._by_path: dict[str, str | None] = {}
        for name, path in audio.items():
            ids = _DOWNLOAD_ID.findall(path.stem)
            _claim(self._by_name, next(_endings(name)), name)
            for key in (*_endings(os.path.abspath(path)), *map(str.casefold, ids)):  # noqa: PTH100
                _claim(self._by_path, key, name)

    def named(self, text: str) -> str | None:
        """The track that a cell names."""
        if text in self.audio:
            return text
        for key in (*_endings(text), _RAVEFORM_KEY.sub("", text).casefold()):
            if name := self._by_name.get(key) or self._by_path.get(key):
                return name
        return None

    def of_file(self, path: Path) -> str | None:
        """The track that a file of labels or comments is named after."""
        if path in self._chosen:
            return next(iter(self.audio))
        whole = os.path.abspath(path.parent / track_of(path))  # noqa: PTH100
        return self.named(whole) or self.named(_ADDED.sub("", whole))


def _claim(keys: dict[str, str | None], key: str, name: str) -> None:
    keys[key] = name if keys.get(key, name) == name else None


def _endings(path: str) -> Iterator[str]:
    """a/b/c, b/c and c for "A/b/c.wav"."""
    plain = unicodedata.normalize("NFC", printable(strip_extensions(path))).casefold()
    parts = plain.replace("\\", "/").split("/")
    return ("/".join(parts[depth:]) for depth in range(len(parts)))
