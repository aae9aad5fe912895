"""How listeners comment, and what their comments therefore say about each candidate.

An event draws a Poisson number of comments, each after a random lag. So a candidate without
comments is not a negative: it only becomes less likely, by the chance that an event draws none.
Stray comments fall anywhere, but may crowd at a track's start, which every listener hears.
The rates, the lags and that crowding are all estimated from the comments.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from edmevents.learning.perceptron import sigmoid

LAGS = np.arange(-15.0, 61.0)  # seconds from an event to a comment
REACH = 30.0  # seconds up to which any lag is at first as likely as another
_VAGUE_WEIGHT = 4  # comments that the first guess counts for, so that a few cannot overturn it
_BLUR = 1.0 + 0.1 * np.abs(LAGS)  # seconds; long lags are rarer, and so are smoothed more
_PARTS = np.array([0, 4, 8, 16, 32, 64, np.inf])  # seconds; each has its own rate of strays
_MESSAGES = 8  # rounds of belief propagation


@dataclass(frozen=True, eq=False)
class Commented:
    """One track: its candidates' times, its comments' times for each label, and its extent."""

    times: np.ndarray
    comments: Sequence[np.ndarray]
    duration: float
    start: float = 0.0

    @classmethod
    def of(
        cls, comments: pd.DataFrame, labels: Sequence[str], times: np.ndarray, span: Sequence[float]
    ) -> Self:
        """From an event table of comments, of which those between the ends of `span` count."""
        within = comments[comments["start"].between(*span)]
        each = [within.loc[within["label"] == label, "start"].to_numpy() for label in labels]
        return cls(times, each, span[1] - span[0], span[0])


@dataclass(frozen=True, eq=False)
class _Links:
    """Each comment of some tracks, linked to each candidate that it may be about.

    Attributes:
        label, part: For each comment, its label and the part of the track in which it lies.
        comment, cell, delay: For each link, its comment, its place in the flattened candidates ×
            labels of all tracks, and the seconds between the two.
    """

    label: np.ndarray
    part: np.ndarray
    comment: np.ndarray
    cell: np.ndarray
    delay: np.ndarray

    @classmethod
    def of(cls, tracks: Sequence[Commented]) -> Self:
        columns, comments, candidates = [], 0, 0
        for track in tracks:
            times, labels = np.concatenate(track.comments), len(track.comments)
            label = np.repeat(np.arange(labels), [len(own) for own in track.comments])
            delays = times[:, None] - track.times
            said, about = np.nonzero((delays >= LAGS[0]) & (delays <= LAGS[-1]))
            cell = (candidates + about) * labels + label[said]
            part = np.digitize(times, _PARTS[1:])
            columns.append((label, part, comments + said, cell, delays[said, about]))
            comments, candidates = comments + len(times), candidates + len(track.times)
        return cls(*map(np.concatenate, zip(*columns, strict=True)))

    def explain(self, silent: np.ndarray, pull: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Belief propagation between comments and candidates, so that no comment counts twice.

        `silent` is each cell's log odds if no comment is about it. `pull` is each link's rate of
        such a comment from that event, over the rate of stray ones. Returns each cell's log
        odds, and each link's probability.
        """
        support, log_odds = np.zeros(len(pull)), silent
        for _ in range(_MESSAGES):
            rate = pull * sigmoid(log_odds[self.cell] - support)
            total = 1 + np.bincount(self.comment, rate)[self.comment]
            support += 0.6 * (np.log1p(pull / (total - rate)) - support)  # damped, to converge
            log_odds = silent + np.bincount(self.cell, support, len(silent))
        return log_odds, rate / total


@dataclass(frozen=True, eq=False)
class Listeners:
    """The listeners of some tracks.

    Attributes:
        lag: The probability of each of `LAGS`.
        guess: The same, before any comment was seen.
        per_event: For each label, the comments that an event draws.
        stray: For each label, the stray comments per second.
        crowding: For each part of a track, a factor on that.
        popularity: For each track, a factor on all of these rates.
        stray_share: The share of all comments that is stray.
    """

    lag: np.ndarray
    guess: np.ndarray
    per_event: np.ndarray
    stray: np.ndarray
    crowding: np.ndarray
    popularity: np.ndarray
    stray_share: float = 0.5

    @classmethod
    def vague(cls, tracks: Sequence[Commented], reach: float = REACH) -> Self:
        """A first guess: half of the comments stray, two events a track, any lag up to `reach`.

        A guess that favours short lags lets EM settle on the candidate after a late-noticed event.
        """
        lag = np.exp(np.minimum(LAGS / 3, 0) - np.maximum(LAGS - reach, 0) / (reach / 3))
        lag /= lag.sum()
        counts = np.array([[len(times) for times in track.comments] for track in tracks])
        mean = counts.mean(0) + 0.01
        duration = np.mean([track.duration for track in tracks])
        # Tracks differ in popularity as far as their counts vary more than Poisson counts would.
        totals = counts.sum(1)
        spread = max(totals.var() - totals.mean(), 0) / mean.sum() ** 2
        popularity = (1 + spread * totals) / (1 + spread * totals.mean())
        in_parts = np.bincount(_Links.of(tracks).part, minlength=len(_PARTS) - 1)
        crowding = _crowding(in_parts, popularity @ _seconds_in_parts(tracks))
        return cls(lag, lag, mean / 4, mean / 2 / duration, crowding, popularity)

    def summary(self) -> dict[str, float]:
        """The mean lag in seconds, and the share of stray comments."""
        return {"lag": float(self.lag @ LAGS), "stray": self.stray_share}

    def weigh(
        self, tracks: Sequence[Commented], scores: Sequence[np.ndarray], steps: int = 3
    ) -> tuple[list[np.ndarray], "Listeners"]:
        """Some steps of EM from a classifier's log odds (candidates × labels for each track).

        Returns the log odds in the light of the comments, and the listeners that fit them best.
        """
        links, before = _Links.of(tracks), np.vstack(scores)
        sizes = [len(own) for own in scores]
        popularity = np.repeat(self.popularity, sizes)
        seconds = self.popularity @ _seconds_in_parts(tracks)
        listeners = self
        for _ in range(steps):
            silent = before - np.outer(popularity, listeners.per_event)
            after, blame = links.explain(silent.ravel(), listeners._pull(links))
            after = after.reshape(before.shape)
            listeners = listeners._refitted(links, blame, popularity @ sigmoid(after), seconds)
        return np.split(after, np.cumsum(sizes)[:-1]), listeners

    def _pull(self, links: _Links) -> np.ndarray:
        odds = (self.per_event / self.stray)[links.label] / self.crowding[links.part]
        return np.interp(links.delay, LAGS, self.lag) * odds[links.comment]

    def _refitted(
        self, links: _Links, blame: np.ndarray, events: np.ndarray, seconds: np.ndarray
    ) -> "Listeners":
        """The M step, from each link's probability and the expected events of each label."""
        about = np.bincount(links.comment, blame, len(links.label))
        reactions = np.bincount(links.label, about, len(events))
        strays = np.bincount(links.label, 1 - about, len(events))
        return replace(
            self,
            lag=_smooth_lags(links.delay, blame, self.guess),
            per_event=(reactions + 1) / (events + 1),
            stray=(strays + 1) / seconds.sum(),
            crowding=_crowding(np.bincount(links.part, 1 - about, len(seconds)), seconds),
            stray_share=float(strays.sum() / max(len(about), 1)),
        )


def _smooth_lags(delays: np.ndarray, weights: np.ndarray, guess: np.ndarray) -> np.ndarray:
    counts = np.bincount(np.round(delays - LAGS[0]).astype(int), weights, len(LAGS))
    kernel = np.exp(-0.5 * ((LAGS[:, None] - LAGS) / _BLUR) ** 2)
    lag = kernel / kernel.sum(0) @ counts + _VAGUE_WEIGHT * guess
    return lag / lag.sum()


def _seconds_in_parts(tracks: Sequence[Commented]) -> np.ndarray:
    return np.diff([_PARTS.clip(track.start, track.start + track.duration) for track in tracks])


def _crowding(counts: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """Each part's rate over the mean rate. It never rises, or it could explain events away."""
    from scipy.optimize import isotonic_regression

    expected = counts.sum() * seconds / seconds.sum() + 1  # one more of each keeps ratios sane
    return isotonic_regression((counts + 1) / expected, weights=expected, increasing=False).x
