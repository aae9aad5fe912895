"""What the commands that write events or cues share: options, and the way to standard output."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from edmevents.errors import UsageError

if TYPE_CHECKING:
    from edmevents.api.cueing import Cueing

Output = Annotated[
    str | None,
    Option(
        "--output",
        "-o",
        metavar="OUT",
        help="The file to write, or a folder (end it with /) for one file per track.",
    ),
]
Format = Annotated[
    str | None,
    Option(
        "--format",
        "-f",
        metavar="NAME",
        help="csv, json, jams, audacity, sonic-visualiser, dcase, beats, cue, rekordbox, traktor "
        "or mixxx. By default the extension of OUT decides.",
    ),
]
Top = Annotated[
    int | None, Option(metavar="N", help="Keep a track's N most confident of each label.")
]
Merge = Annotated[
    Path | None,
    Option(
        metavar="COLLECTION",
        help="Add the cues to a copy of this rekordbox, Traktor or Mixxx library.",
    ),
]
Cues = Annotated[
    str, Option(metavar="KIND", help="For rekordbox and Traktor: hot, memory or both.")
]
BarsBefore = Annotated[
    int, Option(metavar="N", show_default=False, help="Add a cue N bars before each drop.")
]
Pads = Annotated[
    str | None,
    Option(
        metavar="LIST",
        help="The same cue on the same pad in every track, such as "
        "'start, 16 bars to drop 1, drop 1, break 1, drop 2, outro loop 8'. A - skips a pad.",
    ),
]
CueName = Annotated[
    list[str] | None,
    Option(
        "--cue-name",
        metavar="NAME=LABEL",
        help="In a DJ library, read cues of this name, or on 'pad N', as this label. Repeatable.",
    ),
]
Offset = Annotated[
    float | None,
    Option(
        metavar="SECONDS",
        show_default=False,
        help="Add this to every time, in place of the correction for a DJ program's decoder.",
    ),
]


def cueing(offset: float | None, cues: str, bars_before: int, pads: str | None) -> "Cueing":
    """The options that shape cues, checked."""
    from edmevents.api.cueing import NO_OFFSET, Cueing

    return Cueing(NO_OFFSET if offset is None else offset, cues, bars_before, pads)


def cue_names(given: list[str] | None) -> dict[str, str] | None:
    """The labels that `--cue-name` gives, by name."""
    pairs = [text.rpartition("=") for text in given or ()]
    if wrong := [label for name, _, label in pairs if not name.strip()]:
        raise UsageError(f"--cue-name takes NAME=LABEL, such as hook=drop, not '{wrong[0]}'")
    return {name: label.strip() for name, _, label in pairs} or None


def print_file(content: str | bytes) -> None:
    """Send a file's content to standard output; text as UTF-8, whatever the locale."""
    sys.stdout.flush()
    sys.stdout.buffer.write(content.encode() if isinstance(content, str) else content)
    sys.stdout.buffer.flush()
