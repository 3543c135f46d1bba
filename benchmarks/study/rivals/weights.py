"""Propensities from a stacked ensemble, shared by the two weighting methods.

The paper stacks xgboost, gbm and bartMachine with R's SuperLearner. This stack has scikit-learn's
gradient boosting, a linear multinomial logit, and a logit with splines and pairwise products.
As in SuperLearner, the mix is the convex one with the least cross-validated loss. Two further
departures both steady the weights: each row's propensity is its out-of-fold prediction, and none
is taken to be under 1%.
"""

import numpy as np
from scipy import optimize, special
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold, cross_val_predict
from sklearn.preprocessing import PolynomialFeatures, SplineTransformer
from sklearn.utils import Bunch

from benchmarks.study.rivals import columns

SMALLEST_PROPENSITY = 0.01


def propensities(data: Bunch, seed: int) -> np.ndarray:
    """Each row's estimated probability of each arm. The fit is kept on `data` for reuse."""
    key = f"stacked_propensity_{seed}"
    if key not in data:
        data[key] = _stack(data, seed)
    return data[key]


def inverse_probability_weights(data: Bunch, seed: int) -> np.ndarray:
    """One column an arm: zero outside the arm, and summing to one within it."""
    weights = columns.arm_indicators(data.X) / propensities(data, seed).clip(SMALLEST_PROPENSITY)
    return weights / weights.sum(axis=0)


def _stack(data: Bunch, seed: int) -> np.ndarray:
    linear, clusters = columns.covariates(data.X), columns.cluster_indicators(data.X)
    smooth = columns.continuous(linear)
    splines = SplineTransformer(n_knots=4).fit_transform(smooth)
    products = PolynomialFeatures(interaction_only=True, include_bias=False).fit_transform(smooth)
    logit = LogisticRegression(max_iter=1000, tol=1e-3)
    boosting = HistGradientBoostingClassifier(
        max_iter=60,
        learning_rate=0.15,
        max_leaf_nodes=12,
        max_bins=63,
        l2_regularization=5,
        early_stopping=False,
        categorical_features=[linear.shape[1]],
        random_state=seed,
    )
    learners = [
        (logit, np.c_[linear, clusters]),
        (logit, np.c_[linear, clusters, splines, products[:, smooth.shape[1] :]]),
        (boosting, np.c_[linear, clusters.argmax(axis=1)]),
    ]
    arm = columns.arm_indicators(data.X).argmax(axis=1)
    folds = StratifiedKFold(3, shuffle=True, random_state=seed)
    predictions = np.stack(
        [
            cross_val_predict(model, Z, arm, cv=folds, method="predict_proba")
            for model, Z in learners
        ],
        axis=-1,
    )
    received = predictions[np.arange(len(arm)), arm]
    best = optimize.minimize(
        lambda scores: -np.log(received @ special.softmax(scores)).mean(), np.zeros(len(learners))
    )
    return predictions @ special.softmax(best.x)
