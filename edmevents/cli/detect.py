"""`edmevents detect`"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from edmevents.cli import console, exporting
from edmevents.errors import EdmEventsError, FormatError, UsageError, warn

if TYPE_CHECKING:
    from edmevents.api.writing import Export
    from edmevents.events import Detections

_INTERRUPTED = 130


def detect(
    audio: Annotated[
        list[Path] | None,
        Argument(
            metavar="AUDIO_OR_FOLDER",
            help="Audio files, or folders of them. With --merge, by default the collection's.",
        ),
    ] = None,
    output: exporting.Output = None,
    format: exporting.Format = None,
    model: console.ModelFile = None,
    threshold: console.Threshold = None,
    top: exporting.Top = None,
    merge: exporting.Merge = None,
    cues: exporting.Cues = "both",
    bars_before: exporting.BarsBefore = 0,
    pads: exporting.Pads = None,
    offset: exporting.Offset = None,
    skip_done: Annotated[
        bool, Option("--skip-done", help="Keep the tracks that OUT has already, and add the rest.")
    ] = False,
    jobs: console.Jobs = -1,
) -> None:
    """Find the drops, builds and breaks in audio files.

    With no format, a terminal gets a table and a pipe gets CSV. Ctrl-C keeps what was finished.

    Example: edmevents detect music/ -o cues.xml --bars-before 16
    """
    from edmevents.api import detecting
    from edmevents.api.writing import Export
    from edmevents.files import audio_files, track_names

    cueing = exporting.cueing(offset, cues, bars_before, pads)
    export = Export(None if output == "-" else output, format, cueing, merge, jobs)
    paths = audio_files(audio or _collection_files(export))
    files = dict(zip(track_names(paths), paths, strict=True))
    export.expect(len(files), from_folder=any(path.is_dir() for path in audio or ()))
    if skip_done and (done := export.resume(files)):
        console.note(f"Skipping {len(done)} of {len(files)} tracks, which {output} has already")
        files = {name: path for name, path in files.items() if name not in done}

    finished, status = [], 0
    try:
        with console.progress_bars() as progress:
            results = detecting.predictions(
                [*files.values()], model, threshold=threshold, top=top, jobs=jobs, progress=progress
            )
            for result, (name, path) in zip(results, files.items(), strict=True):
                if isinstance(result, EdmEventsError):
                    console.error(str(result))
                    status = 1
                    continue
                if export.to_folder:
                    export.write(detecting.gather([(name, path, result)]))
                finished.append((name, path, result))
    except KeyboardInterrupt:
        status = _INTERRUPTED
    finally:
        if finished and not export.to_folder:
            _deliver(detecting.gather(finished), export)
    if status == _INTERRUPTED:
        hint = "; run it again with --skip-done to go on" if export.path else ""
        console.note(f"Stopped after {len(finished)} of {len(files)} tracks{hint}")
    elif finished and export.path:
        console.note(f"Wrote {len(finished)} track{'s' * (len(finished) > 1)} to {output}")
    raise typer.Exit(status)


def _collection_files(export: "Export") -> list[Path]:
    from edmevents.dj.matching import on_disk

    if export.merge is None or export.library is None:
        raise UsageError("name an audio file or a folder, as in: edmevents detect track.mp3")
    files = {entry.location: on_disk(entry.location) for entry in export.library.entries()}
    for location in (location for location, file in files.items() if file is None):
        warn(f"{location}: not found; skipped")
    if not (here := [file for file in files.values() if file]):
        raise FormatError(
            f"{export.merge}: none of its tracks was found; connect their drive, or name the files"
        )
    return here


def _deliver(found: "Detections", export: "Export") -> None:
    from edmevents.cli.listing import print_events
    from edmevents.formats.outgoing import shifted

    if export.path is not None:
        with console.progress_bars() as progress:
            export.write(found, progress)
    elif export.format or export.merge or not sys.stdout.isatty():
        exporting.print_file(export.content(found))
    else:
        print_events(shifted(found, export.cueing.offset))
