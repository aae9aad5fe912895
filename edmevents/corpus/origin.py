"""corpus.json: the version of a corpus's format, and where its data comes from."""

import json
from dataclasses import asdict, dataclass, fields
from pathlib import Path

from edmevents.errors import FormatError
from edmevents.files import StrPath, write_text
from edmevents.formats.tables.text import read_json
from edmevents.version import VERSION

FILE = "corpus.json"
FORMAT = "edmevents-corpus"
FORMAT_VERSION = 1

_LABELS = {
    "people": "events labelled by people",
    "model": "model-labelled events",
    "generator": "events known from the generator",
}
_COMMENTS = {"listeners": "listeners' comments", "simulated": "simulated comments"}


@dataclass(frozen=True)
class Origin:
    """Where a corpus comes from, so that each figure can say so. "" means not stated.

    Attributes:
        source: "osf" for the data of Yadati et al., "synthetic", "edm-98", "raveform",
            "yt-dlp", "soundcloud", "tables", or any other name for real audio.
        labels: Who made the labels: "people", "model" or "generator".
        comments: Whether the comments are from "listeners" or "simulated".
    """

    source: str = ""
    labels: str = ""
    comments: str = ""

    def describe(self) -> str:
        """A caption, such as "real audio, model-labelled events, simulated comments"."""
        parts = (
            self.source and ("synthetic audio" if self.source == "synthetic" else "real audio"),
            _LABELS.get(self.labels, self.labels and f"labels: {self.labels}"),
            _COMMENTS.get(self.comments, self.comments and f"comments: {self.comments}"),
        )
        return ", ".join(filter(None, parts)) or "origin not stated"


def read_origin(folder: StrPath) -> Origin:
    """What a corpus says about itself. Without corpus.json it is of version 1, and says nothing.

    Raises:
        FormatError: The file is damaged, or of a newer version.
    """
    path = Path(folder, FILE)
    document = read_json(path) if path.is_file() else {}
    if not isinstance(document, dict) or document.get("format", FORMAT) != FORMAT:
        raise FormatError(f"{path}: not the description of an edmevents corpus")
    version = document.get("version", FORMAT_VERSION)
    if type(version) is not int or version < 1:
        raise FormatError(f"{path}: the version is not a whole number from 1 up")
    if version > FORMAT_VERSION:
        raise FormatError(
            f"{path}: corpus format {version} is newer than edmevents {VERSION} "
            f"reads ({FORMAT_VERSION}); upgrade edmevents"
        )
    stated = {field.name: document.get(field.name) or "" for field in fields(Origin)}
    for name, value in stated.items():
        if not isinstance(value, str):
            raise FormatError(f"{path}: '{name}' is not a string")
    return Origin(**{name: value.strip().lower() for name, value in stated.items()})


def write_origin(folder: Path, origin: Origin) -> None:
    """Write corpus.json."""
    document = {"format": FORMAT, "version": FORMAT_VERSION, **asdict(origin)}
    write_text(folder / FILE, json.dumps(document, indent=1) + "\n")
