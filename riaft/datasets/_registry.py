"""Simulated hospital registries whose survival curves cross, part late or level off."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special
from sklearn.utils import Bunch
from sksurv.util import Surv

from riaft.datasets._checks import Seed, as_generator, check_counts, is_number
from riaft.datasets._distributions import Curves
from riaft.datasets._mechanisms import assign
from riaft.datasets._shapes import CORNERS, SHAPES, Patients
from riaft.datasets._truth import Truth, bundle

ARMS = ("a", "b", "c")
N_COVARIATES = 8


def make_registry_survival(
    design: str = "surgery",
    *,
    n_rows: int = 3000,
    n_clusters: int | None = None,
    confounding: float = 1.0,
    random_state: Seed = None,
) -> Bunch:
    """Simulate a registry in which healthier patients, and some hospitals, favour one treatment.

    The designs differ in the shape of their survival curves. Times are in months.

    Parameters
    ----------
    design : str, default="surgery"
        - "lognormal": the arms differ only by a stretch of time.
        - "weibull": proportional hazards, and about one patient in eight has an event.
        - "surgery": arms b and c have operative deaths and then do better, so the curves cross.
        - "delayed": the arms are alike for nine months, and then part.
        - "cure": the curves level off. Arm b cures more patients, and arm c delays events.
        - "waning": the hazard rises with time, and an early benefit fades or reverses.
        - "two_peaks": events come in an early and a late wave, as relapses of some cancers do.
        - "small_hospitals": two arms and log-normal times, in hospitals of ten patients. Better
          hospitals strongly prefer arm b.
    n_rows : int, default=3000
        The number of patients.
    n_clusters : int, optional
        The number of hospitals: by default 30 of uneven size, or for "small_hospitals" one for
        every ten patients. In a small data set, a hospital may get no patient.
    confounding : float, default=1.0
        Multiplies the log odds of treatment. 0 gives a randomised trial.
    random_state : int, Generator or RandomState, optional
        Makes the data repeatable. With the same seed and number of hospitals, a larger `n_rows`
        draws more patients from the same hospitals, and so gives the population's values.

    Returns
    -------
    sklearn.utils.Bunch
        The fields of :func:`make_clustered_survival`. These differ:

        X : pandas.DataFrame
            ``x0`` to ``x7`` (standard normal), ``treatment`` ("a", "b" or "c") and ``cluster``
            (from 0).
        cluster_intercepts : pandas.Series
            Each hospital's part of the prognosis, where higher is better. It is a shift of log
            time in the log-normal designs.

    Notes
    -----
    A patient of hospital k has the risk score ``0.5 x0 + 0.3 (|x1| - 0.8) + 0.3 x2 [x0 > 0] +
    0.2 x4 + b_k``, with b_k ~ N(0, 0.3²). Against arm a, the log odds of arm b are
    ``-0.9 risk + u_k``, with u_k ~ N(0, 0.4²), and those of arm c are ``0.5 x0 - 0.4 x4 - 0.4``.
    In most designs, arm c works better where x3 > 0. Follow-up ends after 30 to 110 months, or at
    an earlier loss, whose rate rises with x0.

    In "small_hospitals", each hospital has a quality q_k ~ N(0, 1). The log odds of arm b are
    ``1.2 q_k + 0.3 x0``, log T ~ N(3 + 0.4 q_k + 0.4 x0 + 0.2 [b], 1), and follow-up ends after
    20 to 100 months.

    Examples
    --------
    >>> from riaft.datasets import make_registry_survival
    >>> data = make_registry_survival("surgery", random_state=0)
    >>> [round(data.true_effect("survival", months)["a", "b"].item(), 2) for months in (6, 60)]
    [0.05, -0.16]
    """
    if not (isinstance(design, str) and design in SHAPES):
        raise ValueError(f"design must be one of {tuple(SHAPES)}; got {design!r}.")
    check_counts(n_rows=n_rows)
    small = design == "small_hospitals"
    if n_clusters is None:
        n_clusters = max(n_rows // 10, 1) if small else 30
    check_counts(n_clusters=n_clusters)
    if not (is_number(confounding) and 0 <= confounding < np.inf):
        raise ValueError(f"confounding must be a finite number, at least 0; got {confounding!r}.")
    rng = as_generator(random_state)

    hospitals = (_SmallHospitals if small else _Hospitals)(n_clusters, rng)
    rows = hospitals.admit(n_rows, rng)
    propensity = special.softmax(confounding * rows.log_odds, axis=1)
    arm = assign(propensity, rng)
    arms = ARMS[: propensity.shape[1]]

    shape = partial(SHAPES[design], patients=rows.patients())
    time = np.exp(Curves(partial(shape, arm=arm[:, None])).sample_log_time(rng)[:, 0])
    y = Surv.from_arrays(time <= rows.follow_up, np.minimum(time, rows.follow_up))

    X = pd.DataFrame(rows.x, columns=[f"x{j}" for j in range(N_COVARIATES)])
    X["treatment"] = pd.Categorical.from_codes(arm, arms)
    X["cluster"] = rows.cluster
    truth = Truth(Curves(partial(shape, arm=np.arange(len(arms))), CORNERS), arms)
    intercepts = pd.Series(-hospitals.risk).rename_axis("cluster").loc[np.unique(rows.cluster)]
    return bundle(X, y, truth, propensity, intercepts)


class _Rows(NamedTuple):
    """Patients before they are treated."""

    x: np.ndarray
    cluster: np.ndarray
    risk: np.ndarray
    log_odds: np.ndarray
    follow_up: np.ndarray

    def patients(self) -> Patients:
        response = np.exp(-0.3 * (self.x[:, 3] > 0))
        frailty = 0.4 * self.x[:, 5] + 0.6 * self.risk
        return Patients(self.risk[:, None], response[:, None], frailty[:, None])


class _Hospitals:
    """Hospitals of uneven size, each with its own results and its own liking for arm b."""

    def __init__(self, count: int, rng: np.random.Generator) -> None:
        self.risk = rng.normal(0, 0.3, count)
        self.liking = rng.normal(0, 0.4, count)
        self.share = rng.dirichlet(np.full(count, 3.0))

    def admit(self, n_rows: int, rng: np.random.Generator) -> _Rows:
        cluster = rng.choice(len(self.share), n_rows, p=self.share)
        x = rng.normal(size=(n_rows, N_COVARIATES))
        x0, x1, x2, _, x4 = x.T[:5]
        risk = 0.5 * x0 + 0.3 * (abs(x1) - 0.8) + 0.3 * x2 * (x0 > 0) + 0.2 * x4
        risk += self.risk[cluster]
        log_odds = np.column_stack(
            [np.zeros(n_rows), self.liking[cluster] - 0.9 * risk, 0.5 * x0 - 0.4 * x4 - 0.4]
        )
        lost = rng.exponential(200 * np.exp(-0.4 * x0))
        return _Rows(x, cluster, risk, log_odds, np.minimum(rng.uniform(30, 110, n_rows), lost))


class _SmallHospitals:
    """Hospitals of equal size, of which the better ones prefer arm b."""

    def __init__(self, count: int, rng: np.random.Generator) -> None:
        self.quality = rng.normal(size=count)
        self.risk = -0.4 * self.quality

    def admit(self, n_rows: int, rng: np.random.Generator) -> _Rows:
        cluster = np.arange(n_rows) % len(self.quality)
        x = rng.normal(size=(n_rows, N_COVARIATES))
        log_odds = np.column_stack([np.zeros(n_rows), 1.2 * self.quality[cluster] + 0.3 * x[:, 0]])
        risk = self.risk[cluster] - 0.4 * x[:, 0]
        return _Rows(x, cluster, risk, log_odds, rng.uniform(20, 100, n_rows))
