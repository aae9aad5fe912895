"""`edmevents tag`"""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from edmevents.cli import console, exporting
from edmevents.cli.dialect import Dialect
from edmevents.errors import EdmEventsError, UsageError

if TYPE_CHECKING:
    from edmevents.api.cueing import Cueing
    from edmevents.api.tagging import Change
    from edmevents.events import Detections

_INTERRUPTED = 130


def tag(
    audio: Annotated[
        list[Path], Argument(help="MP3, AIFF, FLAC or M4A files, or folders of them.")
    ],
    events: Annotated[
        Path | None,
        Option(
            metavar="LABELS", help="Take the events from labels or a DJ library; do not detect."
        ),
    ] = None,
    undo: Annotated[
        bool, Option("--undo", help="Take out the cues and grids that edmevents wrote.")
    ] = False,
    dry_run: Annotated[
        bool, Option("--dry-run", "-n", help="Show what would be done, and change nothing.")
    ] = False,
    model: console.ModelFile = None,
    threshold: console.Threshold = None,
    top: exporting.Top = None,
    bars_before: exporting.BarsBefore = 0,
    pads: exporting.Pads = None,
    offset: exporting.Offset = None,
    dialect: Dialect = None,
    cue_name: exporting.CueName = None,
    jobs: console.Jobs = -1,
) -> None:
    """Write Serato's cues and beat grid into the tags of audio files.

    This is the only command that changes audio files. Their sound, their other tags and your own
    cues, loops and grid stay. It needs the extra 'serato'.

    Example: edmevents tag music/ --pads 'start, 16 bars to drop 1, drop 1' --dry-run
    """
    from edmevents.api import detecting, reading, tagging
    from edmevents.dj.serato.storage import require_mutagen

    detects = model or threshold is not None or top is not None
    if undo and (events or detects or bars_before or pads or offset is not None):
        raise UsageError("--undo writes no cues, so it takes no option that shapes them")
    if events and detects:
        raise UsageError("with --events nothing is detected: leave out --model, --threshold, --top")
    cueing = exporting.cueing(offset, "hot", bars_before, pads)
    require_mutagen()
    batch = _Batch(dry_run, undo)
    files = batch.usable(audio)
    try:
        with console.progress_bars() as progress:
            if undo or not files:
                for path in files.values():
                    batch.change(path, partial(tagging.untag_file, path))
            elif events:
                names = exporting.cue_names(cue_name)
                found = reading.read_detections(
                    events, on_error=batch.fail, dialect=dialect, cue_names=names, audio=files
                )
                one_named = len(audio) == 1 and audio[0].is_file()
                found = reading.only_of_files(found, [*files.values()], one_named=one_named)
                batch.write(cueing.with_facts(found, jobs=jobs, progress=progress), cueing)
            else:
                paths = [*files.values()]
                results = detecting.predictions(
                    paths, model, threshold=threshold, top=top, jobs=jobs, progress=progress
                )
                for result, name, path in zip(results, files, paths, strict=True):
                    if isinstance(result, EdmEventsError):
                        batch.fail(result)
                        continue
                    batch.write(cueing.with_facts(detecting.gather([(name, path, result)])), cueing)
    except KeyboardInterrupt:
        batch.status = _INTERRUPTED
    finally:
        batch.report()
    raise typer.Exit(batch.status)


class _Batch:
    """The files of one run, of which a bad one never ends the rest, and what was done to them."""

    def __init__(self, dry_run: bool, undo: bool) -> None:
        self.dry_run, self.undo, self.status = dry_run, undo, 0
        self.changes: dict[Path, Change] = {}

    def fail(self, error: EdmEventsError) -> None:
        console.error(str(error))
        self.status = 1

    def usable(self, audio: list[Path]) -> dict[str, Path]:
        """The files that can be tagged, by name. The others are reported before any long work."""
        from edmevents.dj.serato import SeratoFile, can_hold_tags
        from edmevents.files import audio_files, track_names

        paths, files = audio_files(audio), {}
        for name, path in zip(track_names(paths), paths, strict=True):
            try:
                if not self.undo:
                    SeratoFile(path).check_writable()
                if not self.undo or path in audio or can_hold_tags(path):
                    files[name] = path
            except EdmEventsError as error:
                self.fail(error)
        return files

    def write(self, found: "Detections", cueing: "Cueing") -> None:
        from edmevents.api.tagging import tag_file

        for plan in cueing.plans(found):
            self.change(Path(plan.path), partial(tag_file, plan, cueing))

    def change(self, path: Path, do: Callable[..., "Change"]) -> None:
        try:
            self.changes[path] = do(dry_run=self.dry_run)
        except EdmEventsError as error:
            self.fail(error)

    def report(self) -> None:
        changes = {path: change for path, change in self.changes.items() if any(change)}
        if rows := [row for path, change in changes.items() for row in _rows(path, change)]:
            console.print_table(("file", "pad", "name", "start", "end"), rows, left=3)
        files = f"{len(changes)} file{'s' * (len(changes) != 1)}"
        if self.dry_run:
            console.note(
                f"Would {'take ours out of' if self.undo else 'tag'} {files}; changed none"
            )
        elif self.changes:
            console.note(f"{'Took ours out of' if self.undo else 'Tagged'} {files}")


def _rows(path: Path, change: "Change") -> Iterator[list[str]]:
    """A row for each cue, at Serato's time, and one for the grid."""
    from edmevents.dj.serato import FIRST_LOOP
    from edmevents.formats.tables.times import clock

    rows = [
        [f"loop {pad - FIRST_LOOP + 1}", name, clock(start), clock(start + length)]
        if length
        else [str(pad + 1), name, clock(start), ""]
        for name, start, pad, length, _ in change.marks
    ]
    for i, row in enumerate(rows + [["", "beat grid", "", ""]] * change.grid):
        yield ["" if i else path.name, *row]
