"""Fit scorers fold by fold, so that the grammar learns from scores of tracks they never saw."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from edmevents.detectors.phrase.decoding import evidence_of
from edmevents.detectors.phrase.scorer import Scorer
from edmevents.detectors.phrase.stretches import Stretch
from edmevents.detectors.protocol import Training
from edmevents.errors import EdmEventsError
from edmevents.learning.grammar import Grammar
from edmevents.parallel import each


@dataclass(frozen=True, eq=False)
class Example:
    """A stretch to learn from. An altered one is for the scorers alone."""

    stretch: Stretch
    targets: np.ndarray
    fold: int
    altered: bool = False


def fit_scorers(
    examples: Sequence[Example], fit: Callable[..., Scorer], training: Training
) -> dict[int, Scorer]:
    """For each fold, a scorer of the other folds; of all examples if there is only one fold."""
    folds = sorted({example.fold for example in examples})
    arrays = (
        np.concatenate([example.stretch.features for example in examples]),
        np.concatenate([example.targets for example in examples]).astype(np.float32),
        np.concatenate([np.full(len(example.targets), example.fold) for example in examples]),
    )
    work = partial(_fit_without, fit, *arrays, training.seed)
    results = each(work, folds, jobs=training.jobs, stage="Scorers", progress=training.progress)
    scorers = {}
    for fold, scorer in zip(folds, results, strict=True):
        if isinstance(scorer, EdmEventsError):
            raise scorer
        scorers[fold] = scorer
    return scorers


def _fit_without(
    fit: Callable[..., Scorer],
    features: np.ndarray,
    targets: np.ndarray,
    folds: np.ndarray,
    seed: int,
    fold: int,
) -> Scorer:
    import sklearn.ensemble  # noqa: F401 (its threads can be limited only once it is loaded)

    rows = folds != fold if (folds != fold).any() else folds == fold
    with threadpool_limits(1):  # sums in one order: the same model with any number of jobs
        return fit(features[rows], targets[rows], seed=seed * 1000 + fold * 100)


def fit_grammar(
    stretches: Sequence[Stretch],
    scores: Sequence[np.ndarray],
    known: Sequence[np.ndarray],
    start: Grammar,
    rounds: int = 25,
) -> Grammar:
    """The grammar under which what is `known` of each stretch is most likely."""
    pairs = [evidence_of(stretch, own) for stretch, own in zip(stretches, scores, strict=True)]
    kept = [facts[keep] for facts, (_, keep) in zip(known, pairs, strict=True)]
    return start.fitted([evidence for evidence, _ in pairs], kept, rounds)
