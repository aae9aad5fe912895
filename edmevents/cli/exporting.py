"""The options that `detect` and `convert` share, and their way to standard output."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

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
        help="csv, json, jams, audacity, sonic-visualiser, dcase, cue, rekordbox or traktor. "
        "By default the extension of OUT decides.",
    ),
]
Merge = Annotated[
    Path | None,
    Option(
        metavar="COLLECTION", help="Add the cues to a copy of this rekordbox or Traktor collection."
    ),
]
Cues = Annotated[
    str, Option(metavar="KIND", help="For rekordbox and Traktor: hot, memory or both.")
]
BarsBefore = Annotated[
    int, Option(metavar="N", show_default=False, help="Add a cue N bars before each drop.")
]
Offset = Annotated[
    float,
    Option(
        metavar="SECONDS",
        show_default=False,
        help="Add this to every time. Programs can differ by an MP3 frame, 0.026 s.",
    ),
]


def print_file(text: str) -> None:
    """Send a file's content to standard output as UTF-8, whatever the locale."""
    sys.stdout.flush()
    sys.stdout.buffer.write(text.encode())
    sys.stdout.buffer.flush()
