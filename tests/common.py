"""Small data and quick models."""

import io
import pickle

import numpy as np
import pandas as pd
from sksurv.util import Surv

from riaft import CausalSurvivalEffect, MultinomialProbitBART, RandomInterceptAFTBART

QUICK = {"n_trees": 10, "n_chains": 2, "n_burn": 30, "n_draws": 20, "thin": 1, "random_state": 0}
# Too short to converge, which says nothing about the plumbing that these models test.
IGNORE_CONVERGENCE = "ignore::sklearn.exceptions.ConvergenceWarning"


def aft(cluster="site", **settings):
    return RandomInterceptAFTBART(cluster, **QUICK | settings)


def probit(cluster="site", **settings):
    return MultinomialProbitBART(cluster, **QUICK | settings)


def study(treatment="arm", cluster="site", **settings):
    models = {"outcome_model": aft(None), "propensity_model": probit(None), "random_state": 0}
    return CausalSurvivalEffect(treatment, cluster, **models | settings)


def censored(log_time, rng, later=2.0):
    """Censor at random, `later` above the mean log time on average."""
    limit = rng.normal(np.mean(log_time) + later, 1.5, len(log_time))
    return Surv.from_arrays(log_time <= limit, np.exp(np.minimum(log_time, limit)))


def trial(n=240, seed=0):
    """Arm b adds 1 to log time and arm c takes 1 off. `noise` does nothing."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "age": rng.integers(40, 80, n).astype(float),
            "noise": rng.normal(size=n).round(1),
            "arm": rng.choice(list("abc"), n),
            "site": np.resize(list("PQRSTU"), n),
        }
    )
    by_site = dict(zip("PQRSTU", np.linspace(-0.6, 0.6, 6), strict=True))
    mean = 3 - (X.age - 60) / 15 + X.arm.map({"a": 0, "b": 1, "c": -1}) + X.site.map(by_site)
    return X, censored(mean.to_numpy(float) + rng.normal(0, 0.5, n), rng)


def fit_each(X, y):
    """The three estimators, and a study with the default outcome model.

    The AFT model has interactions, a mixture and a random slope.
    """
    options = {"cluster_interactions": True, "residuals": "mixture", "random_slopes": ["age"]}
    return {
        "aft": aft(**options).fit(X, y),
        "probit": probit().fit(X.drop(columns="arm"), X.arm),
        "study": study().fit(X, y),
        "default study": study(outcome_model=None, outcome_params=QUICK).fit(X, y),
    }


def outputs(model, X):
    """Everything that a fitted estimator knows, as one vector."""
    if isinstance(model, MultinomialProbitBART):
        parts = [model.sample_posterior(X.drop(columns="arm"))]
    elif isinstance(model, RandomInterceptAFTBART):
        parts = [model.sample_posterior(X, "rmst", 20), model.cluster_effects()]
    else:
        adjusted = model.sensitivity(
            {("a", "b"): (0, 0.5)}, n_propensity_draws=2, n_confounding_draws=3, n_reburn=5
        )
        parts = [model.predict(X), model.effect().draws, adjusted.draws]
    return np.concatenate([np.ravel(part) for part in parts])


def classes_named(saved):
    """The path of each class or function that a pickle needs."""
    found = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            found.add(f"{module}.{name}")
            return super().find_class(module, name)

    Recorder(io.BytesIO(saved)).load()
    return found
