"""A recording as stretches of candidates, from the audio or from the cache."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cache as once
from itertools import pairwise
from pathlib import Path

import numpy as np

from edmevents import audio
from edmevents.beatgrid import BeatGrid, Piece
from edmevents.cache import Arrays, Cache
from edmevents.features import bands
from edmevents.features.bands import FPS, Bands
from edmevents.features.beat import find_grid
from edmevents.features.phrase import context
from edmevents.features.phrase.mixes import track_changes
from edmevents.features.phrase.steps import steps_of
from edmevents.features.phrase.variants import vary

FEATURES = 1  # the version of the features: a model works only with those that it learned from
WIDTH = 446  # their number

_SHORTEST = 8  # seconds
_WHOLE = 600  # seconds; a longer recording is taken for a mix, and heard in stretches
_CORE, _MARGIN = 120, 90  # seconds that a stretch speaks for, and that it hears on either side
_SILENCE = 1e-8  # -80 dB
_NO_PULSE = 0.16  # a minute of speech or noise stays below 0.1; dance music lies above 0.3

_Place = tuple[np.ndarray, np.ndarray]  # a stretch's span and core


@dataclass(frozen=True, eq=False)
class Stretch:
    """The candidates of some minutes of music with a beat.

    Attributes:
        steps: Each candidate's place in half beats.
        times: Its time in the recording, in seconds.
        tempo: The beats per minute there.
        features: Candidates × features.
        names: The features' names.
        span: Where the stretch starts and stops in the recording.
        core: The part of that for which it, and no other stretch, speaks.
    """

    steps: np.ndarray
    times: np.ndarray
    tempo: np.ndarray
    features: np.ndarray
    names: np.ndarray
    span: np.ndarray
    core: np.ndarray

    def owns(self, times: np.ndarray) -> np.ndarray:
        """Which of these times lie in the core."""
        return (times >= self.core[0]) & (times < self.core[1])


@dataclass(frozen=True, eq=False)
class Recording:
    """A file's stretches, and for training the stretches of its altered copies."""

    duration: float
    grid: BeatGrid | None
    stretches: list[Stretch]
    variants: list[Stretch]


def listen(path: Path) -> tuple[Bands, float]:
    """The one pass over a file's audio: its bands, and its length in seconds."""
    sound = audio.Counted(path, bands.RATE)
    return bands.analyse(sound), sound.seconds


def read(path: Path, cache: Cache, variants: int = 0) -> Recording:
    """The recording in `path`, with this many altered copies."""

    @once
    def analysis() -> tuple[Bands, list[_Place], float]:
        whole, duration = listen(path)
        return whole, list(_layout(whole)), duration

    def plain() -> Arrays:
        whole, places, duration = analysis()
        grid = find_grid(whole)
        facts = {"duration": np.array(duration), "grid": np.array(grid.pieces if grid else ())}
        return _packed(_stretches(whole, places)) | facts

    def altered() -> Arrays:
        whole, places, _ = analysis()
        rng = np.random.default_rng(len(whole))
        return _packed(_stretches(whole, places * variants, rng))

    own = cache.get("phrase", path, {"version": FEATURES, "grid": 1}, plain)
    copies = []
    if variants:
        copies = _unpacked(cache.get("phrase", path, {"version": FEATURES, "n": variants}, altered))
    pieces = tuple(Piece(a, b, int(c), int(d)) for a, b, c, d in own["grid"].tolist())
    return Recording(
        float(own["duration"]), BeatGrid(pieces) if pieces else None, _unpacked(own), copies
    )


def _stretches(
    whole: Bands, places: list[_Place], rng: np.random.Generator | None = None
) -> list[Stretch]:
    """The stretches that have a beat; altered at random if `rng` is given."""
    found = []
    for span, core in places:
        first, last = _sounding(whole, *np.round(span * FPS).astype(int))
        part = whole[first:last]
        if len(part) < _SHORTEST * FPS or part.power.sum(1).mean() < _SILENCE:
            continue
        heard, source = (part, None) if rng is None else vary(part, rng)
        steps = steps_of(heard)
        if steps.traits["pulse"] < _NO_PULSE * max(1, 50 * FPS / len(heard)) ** 0.5:
            continue
        at, columns = context.describe(steps)
        if source is None:
            times = bands.snap(part, steps.times[at])
        else:
            times = source[np.round(steps.times[at] * FPS).astype(int)]
        features = np.column_stack(list(columns.values())).astype(np.float32)
        names = np.array(list(columns), "S")
        if len(at):
            found.append(
                Stretch(at, times + first / FPS, steps.tempo[at], features, names, span, core)
            )
    return found


def _layout(whole: Bands) -> Iterator[_Place]:
    """Where the stretches lie. A mix is cut between its tracks, where those can be told."""
    duration = len(whole) / FPS
    cuts = track_changes(whole) if duration > _WHOLE else []
    for start, stop in pairwise([0, *cuts, duration]):
        count = 1 if stop - start <= _WHOLE else round((stop - start) / _CORE)
        for first, last in pairwise(np.linspace(start, stop, count + 1)):
            yield np.clip([first - _MARGIN, last + _MARGIN], start, stop), np.array([first, last])


def _sounding(whole: Bands, first: int, last: int) -> tuple[int, int]:
    """These frames, less a long silence at either end, which would skew what counts as loud."""
    power = whole.power[first:last].sum(1)
    start, stop = first + np.flatnonzero(power >= 1e-7 * power.max())[[0, -1]]
    longest = 10 * FPS
    return start if start - first > longest else first, stop if last - stop > longest else last


def _packed(stretches: list[Stretch]) -> Arrays:
    return {"count": np.array(len(stretches))} | {
        f"{field.name}{number}": getattr(stretch, field.name)
        for number, stretch in enumerate(stretches)
        for field in fields(Stretch)
    }


def _unpacked(arrays: Arrays) -> list[Stretch]:
    return [
        Stretch(*(arrays[f"{field.name}{number}"] for field in fields(Stretch)))
        for number in range(arrays["count"])
    ]
