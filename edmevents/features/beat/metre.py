"""Which steps of the lattices start a bar, and in which octave the beats are counted."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from edmevents.features.beat.lattice import STEPS_PER_BEAT, Lattice
from edmevents.features.beat.network import STEPS_PER_BAR, Verdict
from edmevents.features.beat.onsets import Onsets

Listener = Callable[[np.ndarray], Verdict]  # from the times of sixteenth notes

# DJs count from about 90 to 230 BPM, so a pulse from 91 to 116 may also be one of twice that.
_DOUBTFUL = (91.0, 116.0)
_EVEN_ODDS = 96.0  # where both are as likely, before the music is heard
_PER_ODDS = 2.5  # BPM above that, for each unit of log odds that doubling needs
_SAME_TEMPO = 0.015  # lattices so near in tempo, as a ratio, are counted in the same octave

_DOUBT = 0.02  # added to each probability, so that no one step can veto a bar line
# What a new bar line must gain in log probability. A step that is sure of it gives about 4.
_SHORT_BAR = 330.0  # within a lattice, by whole beats
_SHORT_BEAT = 500.0  # within a lattice, by less
_NEW_LATTICE = 100.0  # where the lattice changes anyway


class Run(NamedTuple):
    """Whole bars in a row: a lattice whose origin is a downbeat."""

    lattice: Lattice
    in_step: bool  # whether it carries on the bars of the run before


def in_dj_octave(lattices: list[Lattice], onsets: Onsets, listen: Listener) -> list[Lattice]:
    """The lattices, at the tempo that a DJ would give them."""
    slow = [_halved(each, onsets) if each.tempo >= 2 * _DOUBTFUL[0] else each for each in lattices]
    tempi = np.array([each.tempo for each in slow])
    odds, steps = np.zeros((2, len(slow)))
    for i in np.flatnonzero((tempi >= _DOUBTFUL[0]) & (tempi < _DOUBTFUL[1])):
        halved = listen(slow[i].steps).halved
        odds[i], steps[i] = halved.sum(), len(halved)
    alike = np.abs(tempi[:, None] / tempi - 1) < _SAME_TEMPO
    heard = alike @ odds / np.maximum(alike @ steps, 1)
    doubled = (tempi < _DOUBTFUL[1]) & (heard > (tempi - _EVEN_ODDS) / _PER_ODDS)
    doubled |= tempi < _DOUBTFUL[0]
    return [
        each._replace(step=each.step / 2) if double else each
        for each, double in zip(slow, doubled, strict=True)
    ]


def _halved(lattice: Lattice, onsets: Onsets) -> Lattice:
    """Every other step: the stronger half."""
    origins = (lattice.origin, lattice.origin + lattice.step)
    halves = [lattice._replace(origin=origin, step=2 * lattice.step) for origin in origins]
    return max(halves, key=lambda half: half.total(onsets))


def find_bars(lattices: list[Lattice], listen: Listener) -> list[Run]:
    """Divide abutting lattices into runs of whole bars."""
    steps = _steps_in_a_row(lattices)
    firsts = np.cumsum([0, *map(len, steps)])
    times = np.concatenate(steps)
    # Column d says how well each step agrees with downbeats on the steps d, d + 16, d + 32…
    index = np.arange(len(times))[:, None]
    places = (index - np.arange(STEPS_PER_BAR)) % STEPS_PER_BAR
    agreement = np.log(listen(times).places + np.float32(_DOUBT))[index, places]
    blocks = np.union1d(np.arange(0, len(times), STEPS_PER_BAR // 2), firsts[:-1])
    path = _steadiest(np.add.reduceat(agreement, blocks), np.isin(blocks, firsts))
    edges = np.flatnonzero((np.diff(path, prepend=-1) != 0) | np.isin(blocks, firsts))
    runs: list[Run] = []
    for block, next_block in pairwise([*edges, len(blocks)]):
        first, downbeat = blocks[block], path[block]
        which = firsts.searchsorted(first, "right") - 1
        lattice = lattices[which]
        lattice = lattice._replace(origin=times[first] + (downbeat - first) * lattice.step)
        if first != firsts[which]:
            stop = blocks[min(next_block, len(blocks) - 1)]
            lead = agreement[:, path[block - 1]] - agreement[:, downbeat]
            earliest = times.searchsorted(runs[-1].lattice.start) + 1
            cut = times[_cut(lead, downbeat, first, earliest, stop)] - lattice.step / 2
            runs[-1] = runs[-1]._replace(lattice=runs[-1].lattice._replace(end=cut))
            lattice = lattice._replace(start=cut)
        runs.append(Run(lattice, block > 0 and downbeat == path[block - 1]))
    return runs


def _steps_in_a_row(lattices: list[Lattice]) -> list[np.ndarray]:
    """Each lattice's steps. One that nearly carries on another neither repeats nor skips a step."""
    steps = [lattices[0].steps]
    for lattice in lattices[1:]:
        steps.append(lattice._replace(start=steps[-1][-1] + lattice.step).steps)
    return steps


def _steadiest(gains: np.ndarray, new_lattice: np.ndarray) -> np.ndarray:
    """Viterbi: the step of the downbeats for each row of `gains`, with few changes."""
    moves = np.subtract.outer(np.arange(STEPS_PER_BAR), np.arange(STEPS_PER_BAR))
    within = np.where(moves % STEPS_PER_BEAT, _SHORT_BEAT, _SHORT_BAR) * (moves != 0)
    across = _NEW_LATTICE * (moves != 0)
    costs = [across if new else within for new in new_lattice]
    totals = gains.astype(float)
    for row in range(1, len(totals)):
        totals[row] += (totals[row - 1] - costs[row]).max(1)
    path = np.full(len(totals), totals[-1].argmax())
    for row in range(len(totals) - 2, -1, -1):
        path[row] = (totals[row] - costs[row + 1][path[row + 1]]).argmax()
    return path


def _cut(lead: np.ndarray, downbeat: int, near: int, earliest: int, stop: int) -> int:
    """The new downbeat, within two bars of the step `near`, up to which the old bars `lead` most."""
    steps = np.arange(max(near - 2 * STEPS_PER_BAR, earliest), min(near + 2 * STEPS_PER_BAR, stop))
    ahead = np.cumsum(lead[steps]) - lead[steps]
    on_downbeat = steps % STEPS_PER_BAR == downbeat
    return int(steps[on_downbeat][ahead[on_downbeat].argmax()]) if on_downbeat.any() else near
