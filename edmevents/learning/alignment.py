"""Aligned timed comments (ATC): find the events that the comments are about, by EM.

Each candidate is an event of a label or not, which is hidden. An event draws a Poisson number of
comments, each after a random lag; stray comments fall anywhere. So a candidate without comments
is not a negative: it only becomes less likely, by the chance that an event draws none.

A round scores the candidates with a classifier that never saw their artist, weighs those scores
against the comments, and then fits the listeners and the classifier to the result.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from edmevents.learning.folds import group_folds
from edmevents.learning.perceptron import Perceptron, logit, sigmoid

LAGS = np.arange(-15.0, 61.0)  # seconds from an event to a comment
_SMOOTHING = 1.5  # seconds
_ROUNDS = 8
_FOLDS = 3
_MANY, _BEST = 500, 60  # features


@dataclass(frozen=True, eq=False)
class Commented:
    """One track: its candidates' times, its comments' times for each label, and its length."""

    times: np.ndarray
    comments: Sequence[np.ndarray]
    duration: float

    @classmethod
    def of(
        cls, comments: pd.DataFrame, labels: Sequence[str], times: np.ndarray, span: Sequence[float]
    ) -> "Commented":
        """From an event table of comments, of which those between the ends of `span` count."""
        within = comments[comments["start"].between(*span)]
        each = [within.loc[within["label"] == label, "start"].to_numpy() for label in labels]
        return cls(times, each, span[1] - span[0])


@dataclass(frozen=True, eq=False)
class Listeners:
    """How listeners comment.

    Attributes:
        lag: The probability of each of `LAGS`.
        per_event: For each label, the comments that an event draws.
        stray: For each label, the stray comments per second.
        popularity: For each track, a factor on both of these rates.
        stray_share: The share of all comments that is stray.
    """

    lag: np.ndarray
    per_event: np.ndarray
    stray: np.ndarray
    popularity: np.ndarray
    stray_share: float = 0.5

    @classmethod
    def vague(cls, tracks: Sequence[Commented]) -> "Listeners":
        """A first guess: half of the comments stray, two events a track, any lag of 0 to 20 s.

        A guess that favours short lags lets EM settle on the candidate after a late-noticed event.
        """
        counts = np.array([[len(times) for times in track.comments] for track in tracks])
        lag = np.exp(np.minimum(LAGS / 3, 0) - np.maximum(LAGS - 20, 0) / 5)
        mean = counts.mean(0) + 0.01
        duration = np.mean([track.duration for track in tracks])
        # Tracks differ in popularity as far as their counts vary more than Poisson counts would.
        totals = counts.sum(1)
        spread = max(totals.var() - totals.mean(), 0) / mean.sum() ** 2
        popularity = (1 + spread * totals) / (1 + spread * totals.mean())
        return cls(lag / lag.sum(), mean / 4, mean / 2 / duration, popularity)

    def summary(self) -> dict[str, float]:
        """The mean lag in seconds, and the share of stray comments."""
        return {"lag": float(self.lag @ LAGS), "stray": self.stray_share}

    def weigh(
        self, tracks: Sequence[Commented], scores: Sequence[np.ndarray]
    ) -> tuple[list[np.ndarray], "Listeners"]:
        """One EM step from the classifier's log odds (candidates × labels for each track).

        Returns the log odds in the light of the comments, and the listeners that fit them best.
        """
        lags = np.zeros(len(LAGS))
        about, events, strays = np.zeros((3, len(self.stray)))
        weighed = [np.empty_like(own) for own in scores]
        for track, own, result, popularity in zip(
            tracks, scores, weighed, self.popularity, strict=True
        ):
            for label, comments in enumerate(track.comments):
                delay = comments[:, None] - track.times
                pull = (
                    np.interp(delay, LAGS, self.lag, 0, 0)
                    * self.per_event[label]
                    / self.stray[label]
                )
                silent = own[:, label] - self.per_event[label] * popularity
                result[:, label], blame = _explain(silent, pull)
                place = np.clip(np.round(delay - LAGS[0]).astype(int), 0, len(LAGS) - 1)
                lags += np.bincount(place.ravel(), blame.ravel(), len(LAGS))
                about[label] += blame.sum()
                strays[label] += len(comments) - blame.sum()
                events[label] += sigmoid(result[:, label]).sum() * popularity
        kernel = np.exp(-0.5 * ((LAGS[:, None] - LAGS) / _SMOOTHING) ** 2)
        lag = kernel @ lags + 1e-6
        seconds = self.popularity @ [track.duration for track in tracks]
        share = float(strays.sum() / max(strays.sum() + about.sum(), 1))
        return weighed, Listeners(
            lag / lag.sum(),
            (about + 1) / (events + 1),
            (strays + 1) / seconds,
            self.popularity,
            share,
        )


def align(
    features: Sequence[np.ndarray],
    known: Sequence[np.ndarray | Commented],
    groups: Sequence[str] | Sequence[int],
    salience: Sequence[np.ndarray] | None = None,
    seed: int = 0,
) -> tuple[list[np.ndarray], Listeners]:
    """The probability that each candidate is an event of each label, and the listeners.

    Args:
        features: Candidates × features, for each track.
        known: For each track its comments, or the experts' targets (candidates × labels, NaN
            where unsure), which come back unchanged. At least one track has comments.
        groups: Each track's artist.
        salience: For each track, a guess at each candidate's log odds, up to a constant.
    """
    weak = {number: track for number, track in enumerate(known) if isinstance(track, Commented)}
    tracks = list(weak.values())
    listeners = Listeners.vague(tracks)
    scores = []
    for number, track in weak.items():
        guess = np.exp(salience[number]) if salience else np.ones(len(track.times))
        chance = np.minimum(2 * guess / guess.sum(), 0.3)
        scores.append(np.tile(logit(chance)[:, None], len(track.comments)))
    sizes, stacked = [len(rows) for rows in features], np.vstack(features)
    targets = {n: track for n, track in enumerate(known) if not isinstance(track, Commented)}
    for turn in range(_ROUNDS + 1):
        for _ in range(3):
            weighed, listeners = listeners.weigh(tracks, scores)
        targets |= dict(zip(weak, map(sigmoid, weighed), strict=True))
        result = [targets[number] for number in range(len(known))]
        if turn < _ROUNDS:
            folds = np.repeat(group_folds(np.array(groups), _FOLDS, seed + turn), sizes)
            held_out = _cross_fit(stacked, np.vstack(result), folds, seed + turn)
            parts = np.split(held_out, np.cumsum(sizes))
            scores = [parts[number] for number in weak]
    return result, listeners


def _cross_fit(
    features: np.ndarray, targets: np.ndarray, folds: np.ndarray, seed: int
) -> np.ndarray:
    """Each row's log odds from a small perceptron of the other folds."""
    scores = np.empty(targets.shape)
    for fold in np.unique(folds):
        rows = folds != fold if folds.any() else folds == fold
        own = features[:, _best_columns(features[rows], targets[rows])]
        model = Perceptron.fit(own[rows], targets[rows], units=16, steps=300, seed=seed)
        scores[folds == fold] = model.predict(own[folds == fold])
    return scores


def _best_columns(features: np.ndarray, targets: np.ndarray) -> np.ndarray | slice:
    """All features; of very many, those that correlate best with each label."""
    if features.shape[1] <= _MANY:
        return slice(None)
    centred = np.nan_to_num(targets - np.nanmean(targets, 0)).astype(np.float32)
    strength = np.abs(centred.T @ features) / (features.std(0) + 1e-6)
    return np.unique(np.argsort(-strength)[:, :_BEST])


def _explain(silent: np.ndarray, pull: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Belief propagation between comments and candidates, so that no comment counts twice.

    `silent` is each candidate's log odds if no comment is about it. `pull` (comments × candidates)
    is the rate of such a comment from that event, over the rate of stray ones. Returns each
    candidate's log odds, and the probability that each comment is about it.
    """
    support = np.zeros_like(pull)
    for _ in range(8):
        rate = pull * sigmoid(silent + support.sum(0) - support)
        total = 1 + rate.sum(1, keepdims=True)
        support += 0.6 * (np.log1p(pull / (total - rate)) - support)
    return silent + support.sum(0), rate / total
