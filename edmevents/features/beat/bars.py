"""Which steps of the lattices start a bar, and where a bar is cut short."""

from functools import cache
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from edmevents.features.beat.cues import Sound
from edmevents.features.beat.lattice import Lattice
from edmevents.features.beat.network import STEPS_PER_BAR, Verdict, Weights, judge
from edmevents.features.beat.repeats import lead_of_cut

_DOUBT = 0.02  # added to each probability, so that no one step can veto a bar line
# Gains in agreement, of which a bar that is sure of its place gives about 50.
_NEW_LATTICE = 100.0  # for a new bar line where the lattice changes anyway
_SUSPECTED = 250.0  # for one within a lattice to be looked into
_PROVEN = 900.0  # and to be kept
_PER_REPEAT = 400.0  # what it gains or loses for each bar that recurs better or worse with it


class Run(NamedTuple):
    """Whole bars in a row: a lattice whose origin is a downbeat."""

    lattice: Lattice
    in_step: bool  # whether it carries on the bars of the run before


class _Span(NamedTuple):
    """The steps from `first` up to `stop`, on one lattice, with a `downbeat` every 16 steps."""

    first: int
    stop: int
    lattice: int
    downbeat: int


def find_bars(lattices: list[Lattice], sound: Sound, weights: Weights) -> list[Run]:
    """Divide abutting lattices into runs of whole bars."""
    steps = _steps_in_a_row(lattices)
    firsts, times = np.cumsum([0, *map(len, steps)]), np.concatenate(steps)
    agreement = _agreement(judge(sound.cues(times), weights))
    spans = _likeliest(agreement, firsts)
    if len(spans) > 1:
        spans = _proven(_cut_on_downbeats(spans, agreement), agreement, np.log(sound.power(times)))
    runs = []
    for i, (first, stop, which, downbeat) in enumerate(spans):
        lattice = lattices[which]
        start = lattice.start if first == firsts[which] else times[first] - lattice.step / 2
        end = lattice.end if stop == firsts[which + 1] else times[stop] - lattice.step / 2
        origin = times[first] + (downbeat - first) % STEPS_PER_BAR * lattice.step
        in_step = i > 0 and downbeat == spans[i - 1].downbeat
        runs.append(Run(Lattice(origin, lattice.step, start, end), in_step))
    return runs


def _steps_in_a_row(lattices: list[Lattice]) -> list[np.ndarray]:
    """Each lattice's steps. One that nearly carries on another neither repeats nor skips a step."""
    steps, last = [], None
    for lattice in lattices:
        start = lattice.start if last is None else last + lattice.step
        steps.append(lattice._replace(start=start).steps)
        last = steps[-1][-1] if len(steps[-1]) else last
    return steps


def _agreement(verdict: Verdict) -> np.ndarray:
    """Column d says how well the steps before each row agree with downbeats on d, d + 16…"""
    steps = np.arange(len(verdict.places))[:, None]
    places = (steps - np.arange(STEPS_PER_BAR)) % STEPS_PER_BAR
    each = np.log(verdict.places + np.float32(_DOUBT))[steps, places] * verdict.trust[:, None]
    return np.concatenate([np.zeros((1, STEPS_PER_BAR)), np.cumsum(each, 0, float)])


def _likeliest(agreement: np.ndarray, firsts: np.ndarray) -> list[_Span]:
    """Viterbi, a bar at a time. `firsts` has each lattice's first step, and then the end."""
    edges = np.union1d(np.arange(0, firsts[-1], STEPS_PER_BAR), firsts)
    costs = np.where(np.isin(edges, firsts), _NEW_LATTICE, _SUSPECTED)
    totals = np.diff(agreement[edges], axis=0)
    for row in range(1, len(totals)):
        totals[row] += np.maximum(totals[row - 1], totals[row - 1].max() - costs[row])
    best = totals.argmax(1)
    path = best.copy()
    for row in range(len(totals) - 2, -1, -1):
        if totals[row, path[row + 1]] >= totals[row, best[row]] - costs[row + 1]:
            path[row] = path[row + 1]
    lattices = firsts.searchsorted(edges[:-1], "right") - 1
    return _united(list(map(_Span, edges[:-1], edges[1:], lattices, path)))


def _united(spans: list[_Span]) -> list[_Span]:
    groups = (list(alike) for _, alike in groupby(spans, lambda x: (x.lattice, x.downbeat)))
    return [alike[0]._replace(stop=alike[-1].stop) for alike in groups]


def _cut_on_downbeats(spans: list[_Span], agreement: np.ndarray) -> list[_Span]:
    """Within a lattice, new bars begin with a whole one: the short bar is the old ones' last."""
    spans = list(spans)
    for i in range(1, len(spans)):
        before, after = spans[i - 1 : i + 1]
        steps = after.first + np.arange(-2 * STEPS_PER_BAR, 2 * STEPS_PER_BAR)
        steps = steps[(steps > before.first) & (steps < after.stop)]
        steps = steps[steps % STEPS_PER_BAR == after.downbeat]
        if before.lattice == after.lattice and len(steps):
            lead = agreement[steps, before.downbeat] - agreement[steps, after.downbeat]
            cut = steps[lead.argmax()]
            spans[i - 1 : i + 1] = before._replace(stop=cut), after._replace(first=cut)
    return spans


def _proven(spans: list[_Span], agreement: np.ndarray, spectra: np.ndarray) -> list[_Span]:
    """Undo the cuts within a lattice that are not proven, the weakest first."""

    def loss(span: _Span, downbeat: int) -> float:
        total = agreement[span.stop] - agreement[span.first]
        return total[span.downbeat] - total[downbeat]

    @cache
    def margin(before: _Span, after: _Span) -> float:
        if before.lattice != after.lattice:
            return np.inf
        gain = min(loss(before, after.downbeat), loss(after, before.downbeat))
        steps = before.first, after.first, after.stop
        gain += _PER_REPEAT * lead_of_cut(spectra, steps, before.downbeat, after.downbeat)
        return gain - _PROVEN

    while min(margins := [margin(*pair) for pair in pairwise(spans)], default=0) < 0:
        i = int(np.argmin(margins))
        before, after = spans[i : i + 2]
        keeps = loss(before, after.downbeat) > loss(after, before.downbeat)
        downbeat = before.downbeat if keeps else after.downbeat
        whole = before._replace(stop=after.stop, downbeat=downbeat)
        spans = _united([*spans[:i], whole, *spans[i + 2 :]])
    return spans
