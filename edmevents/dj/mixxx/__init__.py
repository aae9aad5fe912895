"""Mixxx's library, mixxxdb.sqlite."""

import sqlite3
import weakref
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import ClassVar

from edmevents.dj.cues import Plan
from edmevents.dj.mixxx.track import MIXXX, RECORDS, CueRow, MixxxTrack, insert
from edmevents.dj.protocol import PLAYLIST, Program
from edmevents.errors import FormatError, UsageError
from edmevents.files import StrPath, printable, strip_extensions


class Mixxx:
    """A copy in memory of the database of Mixxx 2.3 or later."""

    program: ClassVar[Program] = MIXXX
    extension: ClassVar[str] = ".sqlite"
    is_text: ClassVar[bool] = False

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        return head.startswith(b"SQLite format 3\0")

    def __init__(self, path: StrPath | None = None) -> None:
        if path is None:
            raise UsageError("Mixxx's cues go into a copy of its library: --merge mixxxdb.sqlite")
        self.database = sqlite3.connect(":memory:")
        weakref.finalize(self, self.database.close)
        self.database.text_factory = lambda text: text.decode(errors="surrogateescape")
        try:
            uri = f"{Path(path).absolute().as_uri()}?mode=ro"
            with closing(sqlite3.connect(uri, uri=True)) as original:
                original.execute("BEGIN")
                original.execute("SELECT 1 FROM library")  # fails if locked, where `backup` waits
                original.backup(self.database)
            self.database.execute(
                f"CREATE TABLE IF NOT EXISTS {RECORDS} (track_id INTEGER PRIMARY KEY, record TEXT)"
            )
            self._tracks = list(self._read_tracks())
            self.playlists()
        except sqlite3.Error as error:
            raise FormatError(
                f"{path}: not readable as a library of Mixxx 2.3 or later: {error}"
            ) from error

    def _read_tracks(self) -> Iterator[MixxxTrack]:
        rows, query = defaultdict(list), self.database.execute
        for track, *row in query(
            "SELECT track_id, id, type, position, length, hotcue, label, color FROM cues"
        ):
            rows[track].append(CueRow(*row))
        records = dict(query(f"SELECT track_id, record FROM {RECORDS}"))
        for key, location, *facts in query(
            "SELECT library.id, place.location, samplerate, duration, beats_version, beats "
            "FROM library JOIN track_locations place ON place.id = library.location"
        ).fetchall():
            yield MixxxTrack(self.database, rows[key], records.get(key, ""), key, location, *facts)

    def entries(self) -> list[MixxxTrack]:
        return [t for t in self._tracks if isinstance(t.location, str) and "\0" not in t.location]

    def add_entries(self, plans: Sequence[Plan]) -> list[MixxxTrack]:
        query = self.database.execute
        ours = query(
            "SELECT id FROM Playlists WHERE name = ? AND NOT hidden", (PLAYLIST,)
        ).fetchone()
        (lists,) = query("SELECT count(*) FROM Playlists").fetchone()
        (playlist,) = ours or [
            insert(self.database, "Playlists", name=PLAYLIST, position=lists + 1)
        ]
        last = "SELECT ifnull(max(position), 0) FROM PlaylistTracks WHERE playlist_id = ?"
        tracks = list(map(self._add_track, plans))
        for position, track in enumerate(tracks, query(last, (playlist,)).fetchone()[0] + 1):
            place = {"playlist_id": playlist, "track_id": track.id, "position": position}
            insert(self.database, "PlaylistTracks", **place)
        self._tracks += tracks
        return tracks

    def _add_track(self, plan: Plan) -> MixxxTrack:
        """Mixxx reads the rest of the file's tags when it first loads the track."""
        path = Path(printable(plan.path))
        place = {"location": path.as_posix(), "directory": path.parent.as_posix()}
        # A location is unique, and one that no track refers to may be left from a purged track.
        self.database.execute("DELETE FROM track_locations WHERE location = :location", place)
        place |= {"filename": path.name}
        location = insert(
            self.database, "track_locations", **place, fs_deleted=0, needs_verification=0
        )
        track = MixxxTrack(self.database, [], "", 0, plan.path, None, plan.duration)
        track.id = insert(
            self.database,
            "library",
            location=location,
            artist=printable(plan.artist),
            title=printable(plan.title) or strip_extensions(path.name),
            filetype=path.suffix[1:].lower(),
            duration=plan.duration,
            samplerate=track.rate,
            mixxx_deleted=0,
            played=0,
        )
        return track

    def playlists(self) -> dict[str, set[str]]:
        located = {track.id: track.location for track in self._tracks}
        lists = defaultdict(set)
        for name, track in self.database.execute(
            "SELECT name, track_id FROM Playlists "
            "LEFT JOIN PlaylistTracks ON Playlists.id = playlist_id"
        ):
            lists[name].add(located.get(track, ""))
        return lists

    def dump(self, stamp: str = "") -> bytes:
        self.database.execute(f"REPLACE INTO {RECORDS} VALUES (0, ?)", (stamp,))  # no track is 0
        self.database.commit()
        return self.database.serialize()
