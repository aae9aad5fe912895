"""Give each track of a corpus its labels and its comments."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from edmevents.corpus import origin
from edmevents.corpus.finder import Finder
from edmevents.corpus.manifest import read_manifest
from edmevents.errors import EdmEventsError, FormatError, leave_out, some, warn
from edmevents.events import Track, concat_events, split_tracks
from edmevents.files import LABEL_EXTENSIONS, StrPath, files_below, find_table
from edmevents.formats import read_events
from edmevents.formats.comments.sources import holds_comments, read_comments
from edmevents.formats.labels.rows import NotLabelsError

OnError = Callable[[EdmEventsError], object]
Reader = Callable[[Path], pd.DataFrame]


def read_corpus(folder: StrPath, *, on_error: OnError = leave_out) -> list[Track]:
    """The tracks of a corpus, in the order of its manifest. No audio is opened.

    Labels come from labels.csv and comments from comments.csv; where one is missing, from the
    files that are named after the audio files. A track that these do not mention has None.

    Args:
        folder: Has tracks.csv, or else audio files at any depth.
        on_error: Called for one track's file that is broken, and for rows whose track is not in
            the corpus. Either is then left out.

    Raises:
        FormatError: One of the three tables is broken, or no track has labels or comments.
    """
    folder = Path(folder)
    manifest = read_manifest(folder)
    tables = find_table(folder, "labels"), find_table(folder, "comments")
    finder = finder_of(manifest, [table for table in tables if table])
    files: tuple[list[Path], list[Path]] = [], []
    if not all(tables):
        own = (*tables, find_table(folder, "tracks"), folder / origin.FILE)
        others = [path for path in files_below(folder, LABEL_EXTENSIONS) if path not in own]
        named = [path for path in others if finder.of_file(path)]
        files = sort_files(named if named or any(tables) else others, on_error)
    readers: tuple[Reader, Reader] = read_events, read_comments
    labels, comments = (
        _read_table(table, read, finder, on_error)
        if table
        else collect(paths, read, finder, on_error, pooled=read is read_comments)
        for table, paths, read in zip(tables, files, readers, strict=True)
    )
    if not labels and not comments:
        raise FormatError(
            f"{folder}: no track has labels or comments; a corpus needs labels.csv, comments.csv, "
            "or label files named after the audio files"
        )
    return tracks_of(manifest, labels, comments)


def pool(corpora: Sequence[Sequence[Track]]) -> list[Track]:
    """The tracks of several corpora. A name that an earlier corpus has too gets a number.

    An audio file that an earlier corpus has too is taken from the later one, as a correction.
    """
    pooled: list[Track] = []
    for number, tracks in enumerate(corpora, 1):
        told = {t.audio.resolve() for t in tracks if t.labels is not None or t.comments is not None}
        pooled = [track for track in pooled if track.audio.resolve() not in told]
        taken = {track.name for track in pooled}
        pooled += [
            replace(t, name=f"{t.name} ({number})") if t.name in taken else t for t in tracks
        ]
    return pooled


def finder_of(manifest: pd.DataFrame, chosen: Collection[Path] = ()) -> Finder:
    """The `Finder` of a manifest's tracks."""
    return Finder(dict(zip(manifest["track"], manifest["audio"], strict=True)), chosen)


def tracks_of(
    manifest: pd.DataFrame, labels: Mapping[str, pd.DataFrame], comments: Mapping[str, pd.DataFrame]
) -> list[Track]:
    """A track for each row of a manifest."""
    return [
        Track(name, audio, labels.get(name), comments.get(name), group, split)
        for name, audio, group, split in manifest[["track", "audio", "group", "split"]].to_numpy()
    ]


def sort_files(paths: Iterable[Path], on_error: OnError) -> tuple[list[Path], list[Path]]:
    """The files that hold labels, and those that hold comments."""
    files: tuple[list[Path], list[Path]] = [], []
    for path in paths:
        try:
            files[holds_comments(path)].append(path)
        except EdmEventsError as error:
            on_error(error)
    return files


def collect(
    paths: Sequence[Path], read: Reader, finder: Finder, on_error: OnError, *, pooled: bool
) -> dict[str, pd.DataFrame]:
    """The events of each track in these files.

    Several files of one track are `pooled`, as pages of comments are. Otherwise they are taken
    for copies or for several people's views, and one is read: that beside the audio, if any.
    """
    found: dict[str, dict[Path, pd.DataFrame]] = {}
    for path in paths:
        try:
            for name, events in _by_track(path, read(path), finder, on_error).items():
                found.setdefault(name, {})[path] = events
        except NotLabelsError as error:
            warn(f"{error}; passed over")
        except EdmEventsError as error:
            on_error(error)
    for name, files in found.items():
        if len(files) > 1 and not pooled:
            chosen = min(files, key=lambda path: path.parent != finder.audio[name].parent)
            warn(f"track '{name}' has labels in {len(files)} files; only {chosen} is read")
            found[name] = {chosen: files[chosen]}
    return {name: concat_events(files.values()) for name, files in found.items()}


def _read_table(
    path: Path, read: Reader, finder: Finder, on_error: OnError
) -> dict[str, pd.DataFrame]:
    events = read(path)
    if events.attrs.get("track_from_file"):
        if events["start"].isna().all():
            return {}
        if len(finder.audio) > 1:
            raise FormatError(f"{path}: no column 'track' says which track each row is of")
    if skipped := events.attrs.get("skipped"):
        warn(f"{path}: comments with no time were skipped: {skipped}")
    return _by_track(path, events, finder, on_error)


def _by_track(
    path: Path, events: pd.DataFrame, finder: Finder, on_error: OnError
) -> dict[str, pd.DataFrame]:
    """One file's events under the corpus's names for their tracks."""
    names = {typed: finder.named(typed) for typed in events["track"].unique()}
    if len(names) == 1 and (events.attrs.get("track_from_file") or None in names.values()):
        names = {typed: finder.of_file(path) or name for typed, name in names.items()}
    if strangers := [typed for typed, name in names.items() if name is None]:
        error = FormatError(f"{path}: no track of the corpus is called {some(strangers)}")
        if len(strangers) == len(names):
            raise error
        on_error(error)
    events = events.assign(track=events["track"].map(names).astype(object))
    events.attrs = {}
    return split_tracks(events)
