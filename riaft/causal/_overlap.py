"""Find the rows for which the data say little about an arm."""

from __future__ import annotations

import numpy as np
from joblib import parallel_config
from numpy.typing import NDArray
from scipy import sparse
from sklearn.linear_model import LogisticRegression

from .._inputs import Rows
from .._utils.types import Floats
from ._covariate_rules import single_conditions
from ._estimand import Estimand
from ._means import Counterfactuals
from ._study import Cohort, Study

Mask = NDArray[np.bool_]

RULES = ("sd", "chisq", "propensity")
# The 95th percentile of chi-squared with one degree of freedom.
_CHI_SQUARED = 3.841
_ALMOST_NO_CHANCE = 0.02
# A warning needs this share of the rows, and this many who would have had the arm by chance.
MANY, _EXPECTED = 0.05, 8
_STEPS, _FOLDS, _MOST_ROWS = 12, 3, 20_000


def least_chances(training: Cohort) -> Floats:
    """Below this, a row had almost no chance of an arm. A rare arm is held to a lower bar."""
    return np.minimum(_ALMOST_NO_CHANCE, np.bincount(training.received) / len(training) / 5)


def overlap_weights(chances: Floats) -> Floats:
    """Largest for the rows that could as well have had any arm (Li and Li 2019)."""
    return 1 / (1 / np.maximum(chances, 1e-12)).sum(axis=1)


def supported_rows(rule: str, study: Study, cohort: Cohort) -> Mask:
    """Whether each row supports each arm: (arms, rows).

    "sd" and "chisq" are the rules of Hill and Su (2013), extended to several arms by Hu et al.
    (2020). They ask that a row be predicted nearly as surely under the arm as under its own.
    """
    training = study.training
    if rule == "propensity":
        return (study.propensities(cohort).mean >= least_chances(training)).T
    if study.target.cause is not None:
        raise ValueError(
            f"support={rule!r} compares log times, which have no meaning under competing risks. "
            "Use support='propensity'."
        )
    sd, received, rows = _posterior_sd(cohort), cohort.received, np.arange(len(cohort))
    if rule == "chisq":
        limit = np.sqrt(_CHI_SQUARED) * sd[received, rows]
    else:
        of_training = sd if cohort is training else _posterior_sd(training)
        observed = [of_training[arm, training.received == arm] for arm in range(len(sd))]
        limit = np.array([own.max() + own.std() for own in observed])[received]
    within = sd <= limit
    within[received, rows] = True
    return within


def _posterior_sd(cohort: Cohort) -> Floats:
    """Of each row's expected log time under each arm: (arms, rows)."""
    rows = Counterfactuals.of(cohort)
    return np.hstack(list(rows.map_rows(Estimand("log_time"), lambda d: d[..., 0].std(axis=0))))


def unlikely_rows(training: Cohort, cohort: Cohort) -> Mask:
    """(arms, rows): whether a row of the cohort had almost no chance of an arm, by a quick look."""
    screen = training.keep("screen", lambda: _Screen(training))
    return screen.unlikely if cohort is training else screen.apply(cohort.versions[0])


def example(training: Cohort, arm: int) -> str:
    """The largest set of those rows that one condition on a column marks out, if there is one."""

    def find() -> str:
        got, response = training.received == arm, unlikely_rows(training, training)[arm] * 1.0
        found = single_conditions(training, response, int(MANY * len(training)) + 1)
        limit = least_chances(training)[arm] / 2
        found = [(rule, rows) for rule, rows in found if got[rows].mean() < limit]
        if not found:
            return ""
        rule, rows = max(found, key=lambda condition: len(condition[1]))
        n_got = got[rows].sum() or "none"
        return f": of the {len(rows):,} patients in the study with {rule}, {n_got} had it"

    return training.keep(f"example of arm {arm}", find)


class _Screen:
    """A quick look for kinds of row that never get an arm, which spares `effect` the long fit of
    the propensity model.

    A logistic regression on steps of each column points to rows that it has not seen. They are
    believed only if next to none of them did get the arm, so overfitting raises no alarm.
    """

    def __init__(self, training: Cohort) -> None:
        rows, received = training.versions[0], training.received
        self.cuts = [_cuts(column) for column in rows.bins]
        self.n_clusters, self.limits = int(rows.cluster.max()), least_chances(training)
        features, shares = self._features(rows), np.bincount(received) / len(rows)
        shuffled = np.random.default_rng(0).permutation(len(rows))
        self.unlikely = np.zeros((len(shares), len(rows)), bool)
        self.models: dict[int, LogisticRegression] = {}
        for arm, share in enumerate(shares):
            got = received == arm
            for fold in range(_FOLDS):
                held = shuffled[fold::_FOLDS]
                seen = np.delete(shuffled, slice(fold, None, _FOLDS))[:_MOST_ROWS]
                if not (len(held) and 0 < got[seen].mean() < 1):
                    break
                model = LogisticRegression(solver="liblinear", C=3, max_iter=1000, random_state=0)
                # Under a user's parallel backend, older scikit-learn warns that n_jobs is unused.
                with parallel_config(backend="sequential"):
                    model.fit(features[seen], got[seen])
                chance = model.predict_proba(features[held])[:, 1]
                self.unlikely[arm, held] = chance < self.limits[arm]
            found = got[self.unlikely[arm]]
            if len(found) * share >= _EXPECTED and found.mean() < 1.5 * self.limits[arm]:
                self.models[arm] = model
            else:
                self.unlikely[arm] = False

    def apply(self, rows: Rows) -> Mask:
        """(arms, rows), for other rows."""
        unlikely = np.zeros((len(self.limits), len(rows)), bool)
        for arm, model in self.models.items():
            unlikely[arm] = model.predict_proba(self._features(rows))[:, 1] < self.limits[arm]
        return unlikely

    def _features(self, rows: Rows) -> sparse.csr_matrix:
        """An indicator for each step of each column, and for each cluster."""
        steps = [np.searchsorted(*pair) for pair in zip(self.cuts, rows.bins, strict=True)]
        widths = [*(len(cuts) + 1 for cuts in self.cuts), self.n_clusters + 1]
        steps.append(np.where(rows.cluster > self.n_clusters, 0, rows.cluster))
        columns = np.transpose(steps) + np.cumsum([0, *widths[:-1]])
        starts = np.arange(len(rows) + 1) * len(widths)
        shape = len(rows), sum(widths)
        return sparse.csr_matrix((np.ones(columns.size), columns.ravel(), starts), shape)


def _cuts(bins: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """The last bin of each step. Missing values, in bin 0, have a step of their own."""
    levels, steps = np.unique(bins), np.arange(1, _STEPS) / _STEPS
    cuts = levels if len(levels) <= 2 * _STEPS else np.quantile(bins, steps, method="lower")
    return np.union1d(cuts, [0]).astype(np.uint8)
