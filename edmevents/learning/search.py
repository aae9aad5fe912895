"""The RBF support vector machine of Yadati et al. (2018), with its search for k, C and γ.

Ranking and scaling happen inside each fold, and folds keep groups whole. Within a fold, one
ranking serves every k, one distance matrix every γ, and one kernel every C.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Self

import numpy as np
from joblib import Parallel, delayed
from sklearn import config_context
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.utils import check_random_state
from sklearn.utils.multiclass import check_classification_targets, type_of_target
from sklearn.utils.validation import check_consistent_length, check_is_fitted, validate_data

from edmevents.errors import UsageError, unknown, warn
from edmevents.learning.folds import group_folds
from edmevents.learning.machine import Machine, squared_distances
from edmevents.learning.ranking import rank, sd_scores


@dataclass(frozen=True)
class SearchSpace:
    """The candidates, each γ in units of 1 / k, and the folds that choose among them."""

    ks: Sequence[int]
    Cs: Sequence[float]
    gammas: Sequence[float]
    folds: int


SEARCHES = {
    "quick": SearchSpace((50, 100, 200, 400), (1, 4), (0.25, 1), folds=3),
    "full": SearchSpace(
        range(50, 401, 50), (0.25, 1, 4, 16, 64, 256), (1 / 16, 0.25, 1, 4), folds=10
    ),
}
MAX_KERNEL_ROWS = 8000  # a fold of this size holds 1.5 GB of distances and kernel
_OUTER_FOLDS, _INNER_FOLDS = 10, 5


class SearchedSvm(ClassifierMixin, BaseEstimator):
    """A binary RBF-SVM on the k best features by SD, with k, C and γ chosen by cross-validation.

    The criterion is the mean of both classes' F-measures (fs_avg), from the counts of all folds
    together. Ties go to the smallest k, then the smallest C, then the smallest γ.

    Args:
        search: "quick" chooses all three in one 3-fold cross-validation over a small grid. "full"
            is the paper's: each k is judged on ten held-out tenths, with C and γ from a 5-fold
            search of the rest; then a 10-fold search chooses C and γ for the best k.
        ks, Cs, gammas: Candidates in place of the search's own. γ is in units of 1 / k.
        class_weight: As in `SVC`.
        n_jobs: Folds to run at once, through joblib. It does not change the result.
        random_state: Seeds the folds.

    Attributes:
        best_params_: The chosen "k", "C" and "gamma", the last as `SVC` takes it.
        best_score_: Their cross-validated fs_avg, or NaN if there were too few groups to search.
        machine_: The final SVM as arrays. Its `columns` are the chosen features, the best first.
    """

    def __init__(
        self,
        search: str = "quick",
        *,
        ks: Sequence[int] | None = None,
        Cs: Sequence[float] | None = None,
        gammas: Sequence[float] | None = None,
        class_weight: Any = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
    ) -> None:
        self.search = search
        self.ks = ks
        self.Cs = Cs
        self.gammas = gammas
        self.class_weight = class_weight
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Search, then train on all rows. Rows of one group are never split between folds."""
        X, y = validate_data(self, X, y, dtype=(np.float64, np.float32))
        check_classification_targets(y)
        if type_of_target(y) != "binary":
            raise UsageError("Only binary classification is supported. Use OneVsRestClassifier.")
        self.classes_, y = np.unique(y, return_inverse=True)
        if len(self.classes_) < 2:
            raise UsageError("y has only one class")
        groups = np.arange(len(y)) if groups is None else np.asarray(groups)
        check_consistent_length(y, groups)
        weight = self.class_weight
        if isinstance(weight, dict):
            weight = {index: weight.get(name, 1) for index, name in enumerate(self.classes_)}
        seed = self.random_state
        if not isinstance(seed, int):
            seed = check_random_state(seed).randint(1 << 31)
        problem = _Problem(X, y, groups, weight, seed)
        grid = self._grid(X.shape[1])
        if not problem.folds(2):
            warn("a class occurs in only one group (artist), so k, C and gamma keep their defaults")
            (k, C, gamma), self.best_score_ = _defaults(grid), np.nan
        else:
            if self.search == "full" and len(grid.ks) > 1:
                grid = replace(grid, ks=[_nested_k(problem, grid, self.n_jobs)])
            scores = _cross_validate(problem, grid, self.n_jobs)
            k, C, gamma = list(product(grid.ks, grid.Cs, grid.gammas))[scores.argmax()]
            self.best_score_ = float(scores.max())
        self.best_params_ = {"k": int(k), "C": float(C), "gamma": float(gamma / k)}
        self.machine_ = _train(problem, k, C, gamma / k)
        return self

    def decision_function(self, X: Any) -> np.ndarray:
        """For each row, above 0 if it is of `classes_[1]`."""
        check_is_fitted(self)
        return self.machine_.decide(validate_data(self, X, reset=False))

    def predict(self, X: Any) -> np.ndarray:
        """The class of each row."""
        positive = self.decision_function(X) > 0
        return self.classes_[positive.astype(int)]

    def _grid(self, features: int) -> SearchSpace:
        if self.search not in SEARCHES:
            raise unknown("search", self.search, tuple(SEARCHES))
        grid = SEARCHES[self.search]
        for name, kinds in (("ks", "iu"), ("Cs", "iuf"), ("gammas", "iuf")):
            if (given := getattr(self, name)) is not None:
                values = np.unique(given)
                if values.dtype.kind not in kinds or not len(values) or not (values > 0).all():
                    raise UsageError(f"{name} must be positive numbers, not {given!r}")
                grid = replace(grid, **{name: values.tolist()})
        return replace(grid, ks=sorted({min(k, features) for k in grid.ks}))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


@dataclass(frozen=True, eq=False)
class _Problem:
    X: np.ndarray
    y: np.ndarray  # 0 or 1
    groups: np.ndarray
    class_weight: Any
    seed: int

    def rows(self, chosen: np.ndarray) -> Self:
        return replace(self, X=self.X[chosen], y=self.y[chosen], groups=self.groups[chosen])

    def folds(self, count: int) -> list[np.ndarray]:
        return held_out(self.y, self.groups, count, self.seed)

    def fit(self, rows: np.ndarray, **parameters: Any) -> SVC:
        return SVC(class_weight=self.class_weight, random_state=0, **parameters).fit(rows, self.y)


def held_out(y: np.ndarray, groups: np.ndarray, count: int, seed: int) -> list[np.ndarray]:
    """Masks of up to `count` folds of whole groups, each with some of the rarer class (0 or 1).

    Every fold leaves both classes to train on. Where that cannot be, there are no folds.
    """
    rare = np.isin(groups, groups[y == np.bincount(y, minlength=2).argmin()])
    count = min(count, len(np.unique(groups[rare])))
    if count < 2:
        return []
    fold = np.zeros(len(y), int)
    fold[rare] = group_folds(groups[rare], count, seed)
    if not rare.all():
        fold[~rare] = count - 1 - group_folds(groups[~rare], count, seed)
    masks = [fold == index for index in range(count)]
    masks = [mask for mask in masks if np.ptp(y[~mask])]
    return masks if len(masks) > 1 else []


def _cross_validate(problem: _Problem, grid: SearchSpace, jobs: int | None) -> np.ndarray:
    """fs_avg for ks × Cs × gammas; all 0 if there are no folds."""
    calls = (delayed(_confusions)(problem, test, grid) for test in problem.folds(grid.folds))
    none = np.zeros((len(grid.ks), len(grid.Cs), len(grid.gammas), 4))
    return _mean_f(sum(Parallel(jobs, prefer="threads")(calls), none))


def _nested_k(problem: _Problem, grid: SearchSpace, jobs: int | None) -> int:
    calls = (delayed(_tuned_confusions)(problem, t, grid) for t in problem.folds(_OUTER_FOLDS))
    counts = np.sum(Parallel(jobs, prefer="threads")(calls), axis=0)
    return grid.ks[int(_mean_f(counts).argmax())]


def _tuned_confusions(problem: _Problem, test: np.ndarray, grid: SearchSpace) -> np.ndarray:
    """ks × 4: the counts on `test`, with each k's C and γ chosen on the other rows."""
    scores = _cross_validate(problem.rows(~test), replace(grid, folds=_INNER_FOLDS), 1)
    best = scores.reshape(len(scores), -1).argmax(1)
    return _confusions(problem, test, grid).reshape(len(scores), -1, 4)[range(len(best)), best]


def _confusions(problem: _Problem, test: np.ndarray, grid: SearchSpace) -> np.ndarray:
    """ks × Cs × gammas × (tn, fp, fn, tp) on the rows `test`, after training on the others."""
    train = problem.rows(~test)
    size = len(train.y)
    columns = rank(sd_scores(train.X, train.y))[: grid.ks[-1]]
    Z = np.vstack([train.X[:, columns], problem.X[:, columns][test]], dtype=float)
    Z = StandardScaler().fit(Z[:size]).transform(Z)
    decide = _shared_kernels if size <= MAX_KERNEL_ROWS else _own_kernels
    with config_context(assume_finite=True, skip_parameter_validation=True):
        said = np.array([decide(train, Z[:, :k], grid) for k in grid.ks]) > 0
    outcomes = 2 * problem.y[test] + said
    return (outcomes[..., None] == np.arange(4)).sum(-2)


def _shared_kernels(train: _Problem, Z: np.ndarray, grid: SearchSpace) -> np.ndarray:
    """Cs × gammas × the decisions on the rows of `Z` that follow those of `train`."""
    size, k = len(train.y), Z.shape[1]
    distances = squared_distances(Z, Z[:size])
    kernel = np.empty_like(distances)
    decisions = np.empty((len(grid.Cs), len(grid.gammas), len(Z) - size))
    for g, gamma in enumerate(grid.gammas):
        np.exp(np.multiply(distances, -gamma / k, out=kernel), out=kernel)
        for c, C in enumerate(grid.Cs):
            svc = train.fit(kernel[:size], C=C, kernel="precomputed")
            weights = np.bincount(svc.support_, svc.dual_coef_[0], size)
            decisions[c, g] = kernel[size:] @ weights + svc.intercept_
    return decisions


def _own_kernels(train: _Problem, Z: np.ndarray, grid: SearchSpace) -> np.ndarray:
    """The same as `_shared_kernels`, more slowly, in memory that grows only with the rows."""
    size, k = len(train.y), Z.shape[1]
    decisions = [
        train.fit(Z[:size], C=C, gamma=gamma / k).decision_function(Z[size:])
        for C, gamma in product(grid.Cs, grid.gammas)
    ]
    return np.reshape(decisions, (len(grid.Cs), len(grid.gammas), -1))


def _mean_f(counts: np.ndarray) -> np.ndarray:
    tn, fp, fn, tp = np.moveaxis(counts, -1, 0)
    return tp / np.maximum(2 * tp + fp + fn, 1) + tn / np.maximum(2 * tn + fp + fn, 1)


def _defaults(grid: SearchSpace) -> tuple[Any, ...]:
    """The candidates nearest to k = 200, C = 1 and γ = 1 / k."""

    def nearest(values: Sequence[float], aim: float) -> float:
        return min(values, key=lambda value: abs(np.log(value / aim)))

    return nearest(grid.ks, 200), nearest(grid.Cs, 1), nearest(grid.gammas, 1)


def _train(problem: _Problem, k: int, C: float, gamma: float) -> Machine:
    columns = rank(sd_scores(problem.X, problem.y))[:k]
    chosen = problem.X[:, columns]
    scaler = StandardScaler()
    svc = problem.fit(scaler.fit_transform(chosen.astype(float)), C=C, gamma=gamma)
    return Machine(
        columns=columns,
        mean=scaler.mean_,
        scale=scaler.scale_,
        vectors=chosen[svc.support_],
        weights=svc.dual_coef_[0],
        bias=np.array(svc.intercept_[0]),
        gamma=np.array(gamma, float),
    )
