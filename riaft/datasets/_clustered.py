"""The main simulation design of Hu, Ji, Ennis and Hogan (2022)."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from riaft.datasets._checks import Seed, as_generator, check_design, is_number
from riaft.datasets._distributions import Weibull
from riaft.datasets._mechanisms import assign, censor, logit_propensity
from riaft.datasets._truth import Truth, bundle

ARMS = (1, 2, 3)


def make_clustered_survival(
    *,
    n_clusters: int = 20,
    cluster_size: int = 500,
    hazards: str = "proportional",
    censoring: float = 0.1,
    overlap: float = 1.0,
    cluster_sd: float = 4.0,
    random_state: Seed = None,
) -> Bunch:
    """Simulate three confounded treatments and clustered, right-censored Weibull times.

    This is the main design of Hu et al. [1]_. Ten covariates act non-linearly on both the
    treatment and the outcome, each arm has its own response surface, and the arms' sizes are
    about 6:3:1. Times are in months.

    Parameters
    ----------
    n_clusters : int, default=20
        The number of clusters.
    cluster_size : int, default=500
        The number of patients in each cluster.
    hazards : {"proportional", "nonproportional"}, default="proportional"
        The Weibull shape is 2, or ``exp(0.7 + 0.5 * x1)``.
    censoring : float, default=0.1
        The expected share of censored rows, at least 0 and below 1. Censoring times are
        exponential and do not depend on the covariates.
    overlap : float, default=1.0
        Divides the covariates' part of the log odds of treatment. 1 is the published design,
        larger values make the arms more alike, and ``np.inf`` leaves no confounding by
        covariates. The arms' sizes change with it.
    cluster_sd : float, default=4.0
        The standard deviation of the cluster effects on the log hazard. Under proportional
        hazards, that on log time is half as large.
    random_state : int, Generator or RandomState, optional
        Makes the data repeatable.

    Returns
    -------
    sklearn.utils.Bunch
        X : pandas.DataFrame
            ``x1`` to ``x5`` (normal), ``x6`` and ``x7`` (0, 1 or 2), ``x8`` to ``x10`` (0 or 1),
            ``treatment`` (1, 2 or 3) and ``cluster`` (from 0).
        y : structured array
            The fields ``event`` and ``time``.
        true_effect : callable
            ``true_effect(estimand="log_time", horizon=None)`` gives the average effects over
            these rows, as a Series indexed by ``(treatment, reference)``.
        true_individual_effect : callable
            Takes the same arguments, and gives a frame with a column for each pair of arms.
        true_outcome, true_individual_outcome : callable
            The same for each arm's own value, such as its survival at a horizon.
        true_propensity : pandas.DataFrame
            Each row's probability of each arm.
        cluster_intercepts : pandas.Series
            Each cluster's shift of log time. Under non-proportional hazards the shift varies
            with ``x1``, and this is its mean over the cluster's rows.

    Notes
    -----
    The time under arm a is ``(λ_a E / exp(f_a(x) + b_k)) ** (1 / shape)``, with E a unit
    exponential. The article prints λ in the denominator, where nobody would live to its
    five-year horizon. Neither form gives the true effects that it prints.

    References
    ----------
    .. [1] Hu, Ji, Ennis and Hogan (2022), Statistics in Medicine, doi:10.1002/sim.9548,
       section 4.2 and Web Table 2.

    Examples
    --------
    >>> from riaft.datasets import make_clustered_survival
    >>> data = make_clustered_survival(random_state=0)
    >>> data.X.shape
    (10000, 12)
    >>> data.true_effect("log_time").round(1)
    treatment  reference
    1          2            0.6
               3           -0.3
    2          3           -1.0
    Name: log_time, dtype: float64
    """
    return simulate(
        n_clusters=n_clusters,
        cluster_size=cluster_size,
        hazards=hazards,
        censoring=censoring,
        overlap=overlap,
        cluster_sd=cluster_sd,
        random_state=random_state,
    )


def assignment_terms(X: pd.DataFrame) -> np.ndarray:
    """The covariates' part of the log odds of arms 1 and 2 against arm 3."""
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = X.to_numpy(float).T
    return _combine(
        (x2, [0.3, 0.3]),
        (x4, [0.5, 1.2]),
        (x5, [0.4, 1.1]),
        (x6, [0.2, 0.9]),
        (x7, [0.3, 0.5]),
        (x8, [1.1, 0.6]),
        (x9, [0.6, 0.7]),
        (x10, [1.2, 0.6]),
        (x2**2, [0.4, 0.75]),
        (x2**2 * x5, [0.4, 0.8]),
        (x2 * x4, [0.5, 0.9]),
        (x2**2 * x4, [0.8, 0.7]),
        (x2 * x5, [0.7, 0.7]),
        (x2 * x4 * x5, [0.5, 0.4]),
        (np.sin(2 * np.pi * x1 * x3), [-0.8, 0]),
        (np.sin(np.pi * x1 * x3), [0, -0.5]),
    )


def log_hazard_terms(X: pd.DataFrame) -> np.ndarray:
    """The log cumulative hazard at one month under each arm, without the cluster's part."""
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = X.to_numpy(float).T
    return -np.log([3000, 1200, 2000]) + _combine(
        (x1, [1.2, 1.0, 0.9]),
        (x2, [1.0, 0.8, 0.9]),
        (x3, [1.2, 1.0, 0.9]),
        (x6, [1.2, 1.0, 0.4]),
        (x7, [0.6, 0.8, 0.5]),
        (x8, [0.4, 0.4, 0.3]),
        (x9, [0.5, 0.6, 0.2]),
        (x10, [0.6, 0.6, 0.1]),
        (x1**2, [0.9, 0.7, 0.85]),
        (x1**3, [0.4, 0.5, 0.3]),
        (x2**2, [0.3, 0.8, 0.7]),
        (x2 * x3, [0.3, 0.4, 0.8]),
        (x2 * x3**2, [0.4, 0.7, 0.8]),
        (x1 * x2 * x3, [0.3, 0.5, 0.7]),
        (np.sin(np.pi * x4 * x5), [0, 0.6, 0.5]),
        (np.sin(2 * np.pi * x4 * x5), [0.6, 0, 0]),
    )


def simulate(
    *,
    n_clusters: int = 20,
    cluster_size: int = 500,
    hazards: str = "proportional",
    censoring: float = 0.1,
    overlap: float = 1.0,
    cluster_sd: float = 4.0,
    random_state: Seed = None,
    log_hazard: Callable[[pd.DataFrame], np.ndarray] = log_hazard_terms,
    log_censoring_rate: Callable[[pd.DataFrame], np.ndarray] | None = None,
) -> Bunch:
    """`make_clustered_survival`, with the outcome and censoring models open to replacement."""
    check_design(n_clusters, cluster_size, censoring, cluster_sd)
    if hazards not in ("proportional", "nonproportional"):
        raise ValueError(f"hazards must be 'proportional' or 'nonproportional'; got {hazards!r}.")
    if not (is_number(overlap) and overlap > 0):
        raise ValueError(f"overlap must be a positive number; got {overlap!r}.")
    rng = as_generator(random_state)

    cluster = np.repeat(np.arange(n_clusters), cluster_size)
    X = _draw_covariates(len(cluster), rng)
    preference = rng.normal(size=n_clusters)[cluster, None]
    propensity = logit_propensity(assignment_terms(X) / overlap + [0.9, -1.0] + preference)
    arm = assign(propensity, rng)

    frailty = cluster_sd * rng.normal(size=n_clusters)[cluster, None]
    scale = 0.5 if hazards == "proportional" else np.exp(-0.7 - 0.5 * X[["x1"]].to_numpy())
    times = Weibull(-(log_hazard(X) + frailty) * scale, scale)
    log_time = times.sample_log_time(rng)[np.arange(len(X)), arm]
    y = censor(log_time, censoring, rng, log_censoring_rate(X) if log_censoring_rate else 0.0)

    X = X.assign(treatment=np.take(ARMS, arm), cluster=cluster)
    intercepts = pd.Series((-frailty * scale).ravel()).groupby(X["cluster"]).mean()
    return bundle(X, y, Truth(times, ARMS), propensity, intercepts)


def _draw_covariates(n_rows: int, rng: np.random.Generator) -> pd.DataFrame:
    columns = [
        *rng.normal(size=(5, n_rows)),
        *rng.choice(3, size=(2, n_rows), p=[0.3, 0.3, 0.4]),
        *rng.binomial(1, [[0.6], [0.4], [0.5]], size=(3, n_rows)),
    ]
    return pd.DataFrame({f"x{j}": column for j, column in enumerate(columns, start=1)})


def _combine(*terms: tuple[np.ndarray, list[float]]) -> np.ndarray:
    """Sum the terms, each times its coefficient under each arm."""
    total = np.zeros((len(terms[0][0]), len(terms[0][1])))
    for values, coefficients in terms:
        total += np.outer(values, coefficients)
    return total
