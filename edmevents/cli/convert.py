"""`edmevents convert`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from edmevents.cli import console, exporting
from edmevents.errors import EdmEventsError, FormatError, UsageError

if TYPE_CHECKING:
    from edmevents.events import Detections


def convert(
    labels: Annotated[Path, Argument(help="A label file of any format, or a folder of them.")],
    target: Annotated[str | None, Argument(metavar="[OUT]", help="The same as --output.")] = None,
    output: exporting.Output = None,
    format: exporting.Format = None,
    audio: Annotated[
        Path | None,
        Option(
            metavar="FILE_OR_FOLDER",
            help="The tracks' audio, which CUE sheets and DJ collections have to name.",
        ),
    ] = None,
    merge: exporting.Merge = None,
    cues: exporting.Cues = "both",
    bars_before: exporting.BarsBefore = 0,
    offset: exporting.Offset = 0.0,
) -> None:
    """Write labels or detected events in another format.

    With no output, they go to standard output, by default as CSV.

    Example: edmevents convert labels.txt -o labels.jams
    """
    from edmevents.api.writing import Export
    from edmevents.formats.reading import read_detections

    if target and output:
        raise UsageError(f"two outputs are named: {target} and {output}")
    output = output or target
    export = Export(None if output == "-" else output, format, offset, cues, bars_before, merge)
    if output and Path(output).is_file() and labels.exists() and labels.samefile(output):
        raise UsageError(f"{output}: the input would be lost; give the output another name")
    errors: list[EdmEventsError] = []
    try:
        found = read_detections(labels, on_error=errors.append)
    finally:
        for error in errors:
            console.error(str(error))
    if audio is not None:
        found = _with_audio(found, audio)
    export.expect(found.events["track"].nunique(), from_folder=labels.is_dir())
    if export.path is None:
        exporting.print_file(export.text(found))
    else:
        export.write(found)
    raise typer.Exit(1 if errors else 0)


def _with_audio(found: "Detections", audio: Path) -> "Detections":
    """Give each track the file of its name; a single track and a single file belong together."""
    from edmevents.files import audio_files, track_names
    from edmevents.formats.outgoing import with_audio

    paths = [path for path in audio_files([audio]) if path.is_file()]
    tracks = found.events["track"].unique().tolist()
    names = tracks if len(tracks) == 1 and audio.is_file() else track_names(paths)
    if set(names).isdisjoint(tracks):
        raise FormatError(f"{audio}: no audio file there has the name of a track")
    return with_audio(found, dict(zip(names, paths, strict=True)))
