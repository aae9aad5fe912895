"""Train the scorers and the grammar, from labels, from comments or from both.

The scorers are fitted fold by fold, so that the grammar learns from scores of artists that they
never saw, and its probabilities hold for new tracks. Labels need one such pass. Comments need
several, each of which ends with a better guess at the events that they are about.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from edmevents.detectors.phrase.decoding import Found, decode, evidence_of
from edmevents.detectors.phrase.examples import Example
from edmevents.detectors.phrase.scorer import Scorer
from edmevents.detectors.phrase.stretches import Stretch
from edmevents.detectors.protocol import Training
from edmevents.features.phrase.context import salience
from edmevents.learning.alignment import align
from edmevents.learning.grammar import Evidence, Grammar, Posterior
from edmevents.learning.listeners import Commented, Listeners
from edmevents.learning.perceptron import logit
from edmevents.parallel import each

_CERTAIN = 30.0  # log odds
_PASSES = 2  # cheap passes over comments, before the last one
_SALIENT_EVERY = 8.0  # seconds for each candidate that comments are first aligned to


class Lesson:
    """One training: the examples, and what has been learned from them so far."""

    def __init__(self, examples: Sequence[Example], labels: int, training: Training) -> None:
        self.examples = examples
        self.training = training
        self.scorers: dict[int, Scorer] = {}
        self.grammar = Grammar.general(labels + 1)
        self.listeners: Listeners | None = None
        self._scores: dict[Example, np.ndarray] = {}
        self._expert = [example for example in examples if example.comments is None]
        self._weak = {example: example.comments for example in examples if example.comments}

    def learn(self, fit: Callable[..., Scorer]) -> None:
        """Train, with `fit(features, targets, seed=...)` making each of the final scorers."""
        if self._weak:
            self._align()
            for _ in range(_PASSES):
                self._fit_scorers(partial(Scorer.fit, steps=500, trees=0), all_copies=False)
                self._fit_grammar()
        self._fit_scorers(fit, all_copies=True)
        self._fit_grammar()

    def held_out_events(self) -> list[Found]:
        """The events of all examples, each found by the scorer that never saw it."""
        return [
            event
            for example, scores in self._scores.items()
            for event in decode(example.stretch, scores, self.grammar)
        ]

    def _align(self) -> None:
        """A first guess from the comments, among the clearest changes and with no grammar."""
        features, guesses, chosen = [], [], []
        known: list[np.ndarray | Commented] = []
        for example in self.examples:
            keep, guess = _salient(example.stretch)
            features.append(example.stretch.features[keep])
            if example.comments:
                known.append(replace(example.comments, times=example.stretch.times[keep]))
            else:
                known.append(example.targets[0][keep, 0, :-1])
            guesses.append(guess)
            chosen.append(keep)
        groups = [example.group for example in self.examples]
        chances, self.listeners = align(features, known, groups, guesses, self.training.seed)
        for example, keep, chance in zip(self.examples, chosen, chances, strict=True):
            if example.comments:
                targets = np.full((len(example.stretch.times), 2, chance.shape[1] + 1), np.nan)
                targets[:, 0, :-1] = 0
                targets[keep, 0, :-1] = chance
                if not self._expert:  # no comment marks an end, so each section lasts to the next
                    targets[:, 0, -1] = 0
                example.believe(targets)

    def _fit_scorers(self, fit: Callable[..., Scorer], all_copies: bool) -> None:
        parts = [
            (part.features, targets.astype(np.float32), np.full(len(targets), example.fold))
            for example in self.examples
            for part, targets in zip(
                (example.stretch, *example.copies), example.targets, strict=True
            )
            if all_copies or part is example.stretch or not example.comments
        ]
        features, targets, rows = map(np.concatenate, zip(*parts, strict=True))
        work = partial(_fit_without, fit, features, targets, rows, self.training.seed)
        folds = np.unique(rows).tolist()
        jobs, progress = self.training.jobs, self.training.progress
        results = each(work, folds, jobs=jobs, stage="Scorers", progress=progress)
        for fold, scorer in zip(folds, results, strict=True):
            if not isinstance(scorer, Scorer):
                raise scorer
            self.scorers[fold] = scorer
        self._scores = {e: self.scorers[e.fold].predict(e.stretch.features) for e in self.examples}

    def _fit_grammar(self) -> None:
        """EM, in which unsure labels and the events behind comments are hidden."""
        pruned = {e: evidence_of(e.stretch, scores) for e, scores in self._scores.items()}
        for _ in range(2):
            if self._expert:
                told = [self._labelled(example, *pruned[example]) for example in self._expert]
                tracks = [pruned[example][0] for example in self._expert]
            else:
                told = self._commented(pruned)
                tracks = [pruned[example][0] for example in self._weak]
            counts = np.sum([posterior.counts for posterior in told], 0)
            self.grammar = self.grammar.fitted(tracks, counts, 12 if self._expert else 5)
        if self._weak:
            for example, posterior in zip(self._weak, self._commented(pruned), strict=True):
                example.believe(_targets(posterior, pruned[example][1], len(example.stretch.times)))

    def _labelled(self, example: Example, evidence: Evidence, keep: np.ndarray) -> Posterior:
        starts = example.targets[0][keep, 0]
        return self.grammar.posterior(evidence, np.nan_to_num((2 * starts - 1) * _CERTAIN))

    def _commented(self, pruned: dict[Example, tuple[Evidence, np.ndarray]]) -> list[Posterior]:
        """The posterior of each commented example. The listeners are refitted on the way."""
        assert self.listeners
        evidence = [pruned[example][0] for example in self._weak]
        tracks = [replace(c, times=c.times[pruned[e][1]]) for e, c in self._weak.items()]
        before = [logit(self.grammar.posterior(own).picks[:, :-1]) for own in evidence]
        after, self.listeners = self.listeners.weigh(tracks, before)
        return [
            self.grammar.posterior(own, np.pad(new - old, ((0, 0), (0, 1))))
            for own, old, new in zip(evidence, before, after, strict=True)
        ]


def _salient(stretch: Stretch) -> tuple[np.ndarray, np.ndarray]:
    """The candidates that stand out most within a bar and a half, and their salience."""
    value = salience(dict(zip(stretch.names.astype(str), stretch.features.T, strict=True)))
    near = np.abs(stretch.steps[:, None] - stretch.steps) <= 12
    peaks = np.flatnonzero(value >= np.where(near, value, -np.inf).max(1))
    most = max(1, round(np.ptp(stretch.span) / _SALIENT_EVERY))
    keep = np.sort(peaks[np.argsort(-value[peaks])[:most]])
    return keep, value[keep]


def _targets(posterior: Posterior, keep: np.ndarray, count: int) -> np.ndarray:
    """A posterior over the candidates `keep` as targets for all `count` of them."""
    targets = np.zeros((count, 2, posterior.picks.shape[1]))
    targets[keep, 0] = posterior.picks
    targets[:, 1] = posterior.inside[np.searchsorted(keep, np.arange(count), "right")]
    return targets.clip(0, 1)


def _fit_without(
    fit: Callable[..., Scorer],
    features: np.ndarray,
    targets: np.ndarray,
    folds: np.ndarray,
    seed: int,
    fold: int,
) -> Scorer:
    """A scorer of the other folds; of all rows if there is only one fold."""
    import sklearn.ensemble  # noqa: F401 (its threads can be limited only once it is loaded)

    rows = folds != fold if folds.any() else folds == fold
    with threadpool_limits(1):  # sums in one order: the same model with any number of jobs
        return fit(features[rows], targets[rows], seed=seed * 1000 + fold * 100)
