"""A semi-Markov model of a track: which section follows which, and for how long.

A path picks some of a track's candidates and gives each a *kind*: the start of one of the labels,
or the last kind, which ends a section with no new event. A path's score adds up

- the evidence for each pick, and for its kind over the section that it opens,
- a weight for each kind that follows another, and
- a prior on each section's length in half beats: smooth, with bonuses for whole bars and phrases.

The first and the last section have no length prior, so intros and outros may be of any length.
The weights are those of a conditional random field, and the sums over all paths are exact.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

_LONGEST = 1021  # half beats; longer sections share this one's prior
_SCALES = np.log2([4, 16, 32, 64, 128, 256, 512])
_PENALTY = 0.5


def _length_features() -> np.ndarray:
    length = np.arange(_LONGEST + 1)
    smooth = [np.interp(np.log2(length.clip(1)), _SCALES, row) for row in np.eye(len(_SCALES))]
    whole = [length % unit == 0 for unit in (8, 32, 64)]
    return np.column_stack([*smooth, *whole]) * (length > 0)[:, None]


_LENGTH = _length_features()


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a classifier says of one track's candidates.

    Attributes:
        steps: Each candidate's place in half beats, ascending.
        starts: Candidates × kinds, the log odds that one starts here.
        covered: The evidence of being inside each kind, summed from the track's start up to
            itself, each candidate and the track's end.
    """

    steps: np.ndarray
    starts: np.ndarray
    covered: np.ndarray

    @classmethod
    def of(
        cls, steps: np.ndarray, starts: np.ndarray, inside: np.ndarray, keep: np.ndarray
    ) -> Self:
        """The evidence for the candidates `keep`, the only ones that a path may then pick.

        `inside` has the log odds that each kind lasts from a candidate to the next.
        """
        widths = np.diff(steps, append=steps[-1:] + 16)[:, None] / 64
        covered = np.pad(np.cumsum(np.tanh(inside / 3) * widths, 0), ((2, 0), (0, 0)))
        return cls(steps[keep], starts[keep], covered[np.r_[0, keep + 1, -1]])

    @cached_property
    def lengths(self) -> np.ndarray:
        """From (the track's start, then candidates) × to (candidates, then its end)."""
        return np.pad((self.steps - self.steps[:, None]).clip(0, _LONGEST), ((1, 0), (0, 1)))


@dataclass(frozen=True, eq=False)
class Posterior:
    """The sum over all paths.

    Attributes:
        log_total: The log of their summed weights.
        picks: Candidates × kinds, the probability that one starts here.
        spans: From × to × kinds, the probability of a section, indexed as `Evidence.lengths`.
        counts: The expected value of the feature behind each weight.
    """

    log_total: float
    picks: np.ndarray
    spans: np.ndarray
    counts: np.ndarray

    @property
    def inside(self) -> np.ndarray:
        """The probability of each kind just after the track's start and after each candidate."""
        closed = np.pad(self.spans.sum(0)[:-1], ((1, 0), (0, 0)))
        return np.cumsum(self.spans.sum(1) - closed, 0)


@dataclass(frozen=True, eq=False)
class Grammar:
    """A row of weights for each kind: its start, its inside, its length, and what follows it."""

    weights: np.ndarray

    @classmethod
    def general(cls, kinds: int) -> Self:
        """What holds of any music, whatever its labels; training starts here.

        A section lasts some bars, is often a multiple of four, and seldom follows its own kind.
        """
        length = np.zeros(_LENGTH.shape[1])
        length[:2], length[-2] = (-6, -2), 1
        start, inside, follow = np.ones(kinds), np.zeros(kinds), -2 * np.eye(kinds, kinds + 1)
        return cls(np.column_stack([start, inside, np.tile(length, (kinds, 1)), follow]))

    def posterior(self, evidence: Evidence, known: np.ndarray | float = 0.0) -> Posterior:
        """Sum over the paths. `known` (candidates × kinds) is added to each pick's score."""
        count, kinds = evidence.starts.shape
        start, inside, length, follow = np.split(self.weights, [1, 2, -kinds - 1], 1)
        # A last row of picks and column of `follow` stand for the end of the track.
        pick = np.full((count + 1, kinds + 1), -np.inf)
        pick[:-1, :-1], pick[-1, -1] = evidence.starts * start.T + known, 0
        covered = evidence.covered * inside.T
        span = (_LENGTH @ length.T)[evidence.lengths] + covered[1:] - covered[:-1, None]
        span[np.tril_indices(count + 1, -1)] = -np.inf

        total = np.logaddexp.reduce
        opened = np.full((count + 2, kinds + 1), -np.inf)  # paths up to and with a pick
        opened[0, -2] = 0
        reached = np.empty((count + 1, kinds))  # paths up to the end of a section
        for to in range(count + 1):
            reached[to] = total(opened[: to + 1, :-1] + span[: to + 1, to])
            opened[to + 1] = total(reached[to, :, None] + follow) + pick[to]
        ahead = np.zeros((count + 2, kinds + 1))  # paths on from a pick
        onward = np.empty((count + 1, kinds))  # paths on from the end of a section
        for at in range(count, -1, -1):
            onward[at] = total(follow + (pick[at] + ahead[at + 1]), 1)
            ahead[at, :-1] = total(span[at, at:] + onward[at:])

        log_total = opened[-1, -1]
        spans = np.exp(opened[:-1, None, :-1] + span + (onward - log_total))
        moves = np.exp(reached[..., None] + follow + (pick + ahead[1:] - log_total)[:, None])
        picks = moves.sum(1)[:-1, :-1]
        lengths = [
            np.bincount(evidence.lengths.flat, s.flat, len(_LENGTH))
            for s in spans.transpose(2, 0, 1)
        ]
        counts = [
            (picks * evidence.starts).sum(0),
            (spans.sum(0) * evidence.covered[1:] - spans.sum(1) * evidence.covered[:-1]).sum(0),
            np.array(lengths) @ _LENGTH,
            moves.sum(0),
        ]
        return Posterior(float(log_total), picks, spans, np.column_stack(counts))

    def fitted(self, tracks: Sequence[Evidence], counts: np.ndarray, steps: int) -> "Grammar":
        """A grammar, sought from this one on, that expects these `counts` of the tracks.

        With the counts of posteriors that know the labels or comments, this is the M step of EM.
        """
        from scipy.optimize import minimize

        prior = Grammar.general(len(self.weights)).weights
        # The search goes much faster when the evidence's weights take smaller steps.
        scale = np.where(np.arange(prior.shape[1]) < 2, 0.3, 1.0)

        def moved(away: np.ndarray) -> Grammar:
            return Grammar(prior + away.reshape(prior.shape) * scale)

        def loss(away: np.ndarray) -> tuple[float, np.ndarray]:
            grammar = moved(away)
            free = [grammar.posterior(evidence) for evidence in tracks]
            value = sum(each.log_total for each in free) - np.sum(grammar.weights * counts)
            slope = (sum(each.counts for each in free) - counts) * scale
            return value + _PENALTY * (away @ away) / 2, slope.ravel() + _PENALTY * away

        first = ((self.weights - prior) / scale).ravel()
        options = {"maxiter": steps, "maxcor": 30}
        return moved(minimize(loss, first, jac=True, method="L-BFGS-B", options=options).x)
