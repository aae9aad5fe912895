"""A recording as stretches of candidates, from the audio or from the cache.

A model works only with the candidates and features that it learned from, so it states the version
of these, and names its features. Version 2 differs from 1 in that the kick's comings and
goings are candidates, as are the bar lines beside a change, times lie on the beat grid, and a
beat-matched set is cut at its blends.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edmevents import audio
from edmevents.beatgrid import BeatGrid, Piece
from edmevents.cache import Arrays, Cache
from edmevents.detectors.phrase.recording import Recording, Stretch
from edmevents.features import bands
from edmevents.features.bands import FPS, Bands
from edmevents.features.beat import find_grid, on_beats
from edmevents.features.phrase import context
from edmevents.features.phrase.bars import bar_places
from edmevents.features.phrase.blends import blends
from edmevents.features.phrase.mixes import track_changes
from edmevents.features.phrase.outro import outro_start
from edmevents.features.phrase.steps import Columns, Steps, steps_of
from edmevents.features.phrase.variants import vary, without_drums

FEATURES = 2  # the version that new models learn from
WIDTH = 711  # how many features there are to choose from
WIDTH_1 = 446  # a model of version 1 names none, and uses the first so many

_CODE = 2  # raise it with any change to what is cached
_SHORTEST = 8  # seconds
_WHOLE = 600  # seconds; a longer recording is taken for a mix, and heard in stretches
_SET = 900  # seconds; in a shorter one, what seems a blend is likelier a long track's new theme
_CORE, _MARGIN = 120, 90  # seconds that a stretch speaks for, and that it hears on either side
_SAME_CUT = 60  # seconds within which a blend and a jump in tempo are one change of track
_SILENCE = 1e-8  # -80 dB
_NO_PULSE = 0.16  # a minute of speech or noise stays below 0.1; dance music lies above 0.3

_Alter = Callable[[Bands, "np.random.Generator"], tuple[Bands, np.ndarray]]


def listen(path: Path) -> tuple[Bands, float]:
    """The one pass over a file's audio: its bands, and its length in seconds."""
    sound = audio.Counted(path, bands.RATE)
    return bands.analyse(sound), sound.seconds


def read(
    path: Path, cache: Cache, variants: int = 0, version: int = FEATURES, drumless: int = 0
) -> Recording:
    """The recording in `path`, with all features, and with so many altered and drumless copies."""
    sound = _Sound(path, version)
    key = {"version": version, "code": _CODE}

    def copies(name: str, count: int, alter: _Alter) -> list[Stretch]:
        make = partial(sound.altered, count, alter)
        return _unpacked(cache.get("phrase", path, key | {name: count}, make)) if count else []

    own = cache.get("phrase", path, key, sound.plain)
    pieces = tuple(Piece(*piece) for piece in own["grid"].tolist())
    return Recording(
        float(own["duration"]),
        BeatGrid(pieces) if pieces else None,
        float(own["outro"]),
        _unpacked(own),
        copies("n", variants, vary),
        copies("drumless", drumless, without_drums),
    )


class _Place(NamedTuple):
    """Where a stretch lies: as in `Stretch`, and the frames of it that sound."""

    span: np.ndarray
    core: np.ndarray
    frames: slice


@dataclass
class _Sound:
    """One file, which is decoded only if the cache lacks something, and then once."""

    path: Path
    version: int

    def plain(self) -> Arrays:
        whole, duration = self._heard
        stretches, outro = [], np.nan
        for place in self._places:
            if (steps := _steps_with_pulse(whole[place.frames])) is None:
                continue
            stretch = self._own(steps, place)
            if len(stretch.steps):
                stretches.append(stretch)
            if place is self._places[-1] and self._grid:
                start = place.frames.start / FPS
                outro = start + outro_start(steps, self._grid.downbeats - start)
        grid = np.array(list(self._grid.pieces) if self._grid else [], "f8,f8,i8,i8")
        facts = {"duration": np.array(duration), "grid": grid, "outro": np.array(outro)}
        return _packed(stretches) | facts

    def altered(self, count: int, alter: _Alter) -> Arrays:
        whole, _ = self._heard
        rng, copies = np.random.default_rng(len(whole)), []
        for place in self._places * count:
            varied, source = alter(whole[place.frames], rng)
            if steps := _steps_with_pulse(varied):
                in_part = source[np.round(steps.times * FPS).astype(int)]
                copies.append(self._stretch(steps, in_part + place.frames.start / FPS, place))
        return _packed([copy for copy in copies if len(copy.steps)])

    def _own(self, steps: Steps, place: _Place) -> Stretch:
        """The stretch as it is, with its candidates at their exact times."""
        whole, start = self._heard[0], place.frames.start / FPS
        stretch = self._stretch(steps, steps.times + start, place)
        if self.version == 1:
            snapped = bands.snap(whole[place.frames], steps.times[stretch.steps])
            return replace(stretch, times=snapped + start)
        exact = on_beats(self._grid, whole, stretch.times)
        # Of candidates that meet on one beat, which no label can tell apart, the nearest stays.
        nearest_first = np.argsort(np.abs(exact - stretch.times), kind="stable")
        kept = np.sort(nearest_first[np.unique(exact[nearest_first], return_index=True)[1]])
        return replace(
            stretch, steps=stretch.steps[kept], times=exact[kept], features=stretch.features[kept]
        )

    def _stretch(self, steps: Steps, times: np.ndarray, place: _Place) -> Stretch:
        """From steps that lie at these times of the recording."""
        current = self.version > 1
        places = bar_places(self._grid if current else None, times)
        at, features, curves = context.describe(steps, places, current)
        tables = *_table(features, np.float32), *_table(curves, np.float16)
        return Stretch(at, times[at], *tables, place.span, place.core)

    @cached_property
    def _heard(self) -> tuple[Bands, float]:
        return listen(self.path)

    @cached_property
    def _grid(self) -> BeatGrid | None:
        return find_grid(self._heard[0])

    @cached_property
    def _places(self) -> list[_Place]:
        whole, _ = self._heard
        places = [_Place(*laid, _sounding(whole, laid[0])) for laid in _layout(self._cuts())]
        return [place for place in places if _is_audible(whole[place.frames])]

    def _cuts(self) -> list[float]:
        """The recording's start, the changes of track in it if it is a mix, and its end."""
        whole, _ = self._heard
        duration = len(whole) / FPS
        if duration <= _WHOLE:
            return [0, duration]
        jumps = track_changes(whole)
        is_set = self.version > 1 and duration > _SET
        blended = blends(whole, self._grid) if is_set and self._grid else []
        others = [cut for cut in blended if all(abs(cut - jump) > _SAME_CUT for jump in jumps)]
        return [0, *sorted(jumps + others), duration]


def _layout(cuts: list[float]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The span and core of each stretch between these cuts."""
    for start, stop in pairwise(cuts):
        count = 1 if stop - start <= _WHOLE else round((stop - start) / _CORE)
        for first, last in pairwise(np.linspace(start, stop, count + 1)):
            yield np.clip([first - _MARGIN, last + _MARGIN], start, stop), np.array([first, last])


def _sounding(whole: Bands, span: np.ndarray) -> slice:
    """Its frames, less a long silence at either end, which would skew what counts as loud."""
    first, last = np.round(span * FPS).astype(int)
    power = whole.power[first:last].sum(1)
    start, stop = first + np.flatnonzero(power >= 1e-7 * power.max())[[0, -1]]
    longest = 10 * FPS
    return slice(
        start if start - first > longest else first, stop if last - stop > longest else last
    )


def _is_audible(part: Bands) -> bool:
    return len(part) >= _SHORTEST * FPS and bool(part.power.sum(1).mean() >= _SILENCE)


def _steps_with_pulse(part: Bands) -> Steps | None:
    """The half beats of `part`, if they are steadier than chance, which short parts flatter."""
    steps = steps_of(part)
    chance = _NO_PULSE * max(1, 50 * FPS / len(part)) ** 0.5
    return steps if steps.traits["pulse"] >= chance else None


def _table(columns: Columns, dtype: type[np.floating]) -> tuple[np.ndarray, np.ndarray]:
    """The columns side by side, and their names."""
    values = np.array(list(columns.values()), np.float32).T.astype(dtype, order="C")
    return values, np.array(list(columns), "S")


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
