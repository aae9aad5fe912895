import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestRegressor

from edmevents.learning.trees import Trees

RNG = np.random.default_rng(0)
X = RNG.normal(size=(4000, 6)).astype(np.float32)
Y = X[:, 0] * X[:, 1] + RNG.normal(size=4000) / 2 > 0


@pytest.fixture(scope="module")
def boosted():
    return HistGradientBoostingClassifier(max_iter=30).fit(X[:500], Y[:500])


def test_boosted_trees_score_as_scikit_learn_does(boosted):
    trees = Trees.from_arrays(Trees.from_boosting(boosted).arrays("a"), "a", 6)
    np.testing.assert_allclose(trees.predict(X), boosted.decision_function(X), atol=1e-5)


def test_a_forest_predicts_as_scikit_learn_does():
    forest = RandomForestRegressor(5, random_state=0).fit(X[:500], Y[:500])
    np.testing.assert_allclose(Trees.from_forest(forest).predict(X), forest.predict(X), atol=1e-6)


@pytest.mark.parametrize(
    ("name", "value"), [("children", 0), ("children", 10**6), ("feature", 6), ("value", np.nan)]
)
def test_unsound_trees_are_refused(boosted, name, value):
    arrays = Trees.from_boosting(boosted).arrays("a")
    arrays[f"a.{name}"][2] = value
    with pytest.raises(ValueError, match="unsound"):
        Trees.from_arrays(arrays, "a", 6)
