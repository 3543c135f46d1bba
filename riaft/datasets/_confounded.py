"""The design with an unmeasured confounder of Hu, Ji, Ennis and Hogan (2022)."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from riaft.datasets._checks import Seed, as_generator, check_design
from riaft.datasets._distributions import Weibull
from riaft.datasets._mechanisms import assign, censor, logit_propensity
from riaft.datasets._truth import Truth, bundle

ARMS = (1, 2, 3)
_SCALE = 0.5
# Rows: intercept, x1, x2. Columns: arms.
_LOG_ODDS = np.array([[1.6, -0.2], [0.2, 0.3], [0.4, -0.3]])
_LOG_HAZARD = np.array([-np.log([6, 2, 4]), [-0.8, -0.5, -0.3], [-1.2, -2.2, 1.0]])


@dataclass(frozen=True, eq=False, repr=False)
class ConfoundingFunction:
    """c(a, b) for one pair of arms, from a table of its values by cluster and x1."""

    table: np.ndarray

    def __call__(self, X: pd.DataFrame) -> np.ndarray:
        cluster, x1 = np.asarray(X["cluster"]), np.asarray(X["x1"])
        if not (np.isin(cluster, np.arange(len(self.table))).all() and np.isin(x1, (0, 1)).all()):
            raise ValueError(
                "The true confounding is known only for this data set's clusters, "
                f"0 to {len(self.table) - 1}, and for x1 equal to 0 or 1."
            )
        return self.table[cluster.astype(int), x1.astype(int)]


def make_confounded_survival(
    *,
    n_clusters: int = 20,
    cluster_size: int = 500,
    censoring: float = 0.1,
    cluster_sd: float = 4.0,
    random_state: Seed = None,
) -> Bunch:
    """Simulate clustered survival data with a confounder that is left out of ``X``.

    This is the sensitivity design of Hu et al. [1]_. Two binary covariates drive both the
    choice among three treatments and a Weibull time of shape 2. Only the first is measured.

    Parameters
    ----------
    n_clusters : int, default=20
        The number of clusters.
    cluster_size : int, default=500
        The number of patients in each cluster.
    censoring : float, default=0.1
        The expected share of censored rows, at least 0 and below 1.
    cluster_sd : float, default=4.0
        The standard deviation of the cluster effects on the log hazard. That on log time is
        half as large.
    random_state : int, Generator or RandomState, optional
        Makes the data repeatable.

    Returns
    -------
    sklearn.utils.Bunch
        The fields of :func:`make_clustered_survival`. The true effects are given both
        covariates. These fields differ or are new:

        X : pandas.DataFrame
            ``x1`` (0 or 1), ``treatment`` (1, 2 or 3) and ``cluster`` (from 0).
        true_propensity : pandas.DataFrame
            Each row's probability of each arm, given only ``x1`` and the cluster.
        hidden : pandas.Series
            The unmeasured covariate, ``x2``.
        true_confounding : dict
            Maps each ordered pair ``(a, b)`` to a function of ``X`` that gives each row's
            c(a, b): the mean log time under ``a`` of those who got ``a``, minus that of those
            who got ``b``, at equal ``x1`` and cluster. ``CausalSurvivalEffect.sensitivity``
            takes it as it is.

    Notes
    -----
    As in :func:`make_clustered_survival`, λ multiplies the time. The true log-time effects are
    near 0.36, 0.85 and 0.49 and the arms' sizes near 75:9:16. The figures that the article
    prints do not follow from its equations.

    References
    ----------
    .. [1] Hu, Ji, Ennis and Hogan (2022), Statistics in Medicine, doi:10.1002/sim.9548,
       Web Section S3.

    Examples
    --------
    >>> from riaft.datasets import make_confounded_survival
    >>> data = make_confounded_survival(random_state=0)
    >>> list(data.X)
    ['x1', 'treatment', 'cluster']
    >>> print(data.true_confounding[1, 2](data.X).mean().round(2))
    0.1
    """
    check_design(n_clusters, cluster_size, censoring, cluster_sd)
    rng = as_generator(random_state)
    cluster = np.repeat(np.arange(n_clusters), cluster_size)
    x1, x2 = rng.binomial(1, [[0.4], [0.5]], size=(2, len(cluster)))

    # Axes: cluster, x1, x2, arm.
    cells = np.stack([np.ones((2, 2)), *np.indices((2, 2))], axis=-1)
    propensity = logit_propensity(cells @ _LOG_ODDS + rng.normal(size=(n_clusters, 1, 1, 1)))
    arm = assign(propensity[cluster, x1, x2], rng)

    intercepts = -_SCALE * cluster_sd * rng.normal(size=n_clusters)
    times = Weibull(-_SCALE * (cells @ _LOG_HAZARD)[x1, x2] + intercepts[cluster, None], _SCALE)
    y = censor(times.sample_log_time(rng)[np.arange(len(arm)), arm], censoring, rng)

    # x2 is a fair coin, so its two values weigh equally here and in Bayes' rule below.
    data = bundle(
        pd.DataFrame({"x1": x1, "treatment": np.take(ARMS, arm), "cluster": cluster}),
        y,
        Truth(times, ARMS),
        propensity.mean(axis=2)[cluster, x1],
        pd.Series(intercepts).rename_axis("cluster"),
    )
    mean_x2 = propensity[:, :, 1] / propensity.sum(axis=2)
    x2_effect = -_SCALE * _LOG_HAZARD[2]
    data.hidden = pd.Series(x2, name="x2")
    data.true_confounding = {
        (ARMS[a], ARMS[b]): ConfoundingFunction(x2_effect[a] * (mean_x2[..., a] - mean_x2[..., b]))
        for a, b in permutations(range(len(ARMS)), 2)
    }
    return data
