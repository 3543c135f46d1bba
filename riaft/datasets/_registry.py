"""Simulated hospital registries whose survival curves cross, part late or level off."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special
from sklearn.utils import Bunch

from riaft._inputs import survival_target
from riaft.datasets._causes import Race
from riaft.datasets._checks import Seed, as_generator, check_counts, is_number
from riaft.datasets._distributions import Curves, Weibull
from riaft.datasets._hospitals import HOSPITALS, N_COVARIATES, Hospitals, PatchyRecords, Rows
from riaft.datasets._mechanisms import assign
from riaft.datasets._shapes import CORNERS, SHAPES, Patients
from riaft.datasets._truth import Truth, bundle

ARMS = ("a", "b", "c")
CAUSES = ("disease", "other")
# Each arm's hazard ratio for death from other causes.
_OTHER_CAUSE = {"unaffected": (1.0, 1.0, 1.0), "opposed": (1.0, 1.7, 1.2)}
# By arm: the share who enter late, and the latest month at which they do.
_LATE_SHARE = np.array([0.3, 0.7, 0.5])
_LATEST_ENTRY = np.array([12.0, 24.0, 18.0])


def make_registry_survival(
    design: str = "surgery",
    *,
    n_rows: int = 3000,
    n_clusters: int | None = None,
    confounding: float = 1.0,
    other_cause: str | None = None,
    delayed_entry: bool = False,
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
        - "early_and_late": one covariate decides who dies in the first months and another who
          dies later, and both steer the treatment.
        - "heavy_censoring": two arms with proportional hazards. Arm a loses most of its fitter
          patients within a year. With `delayed_entry`, most of arm b enters late as well.
        - "missing_confounders": two arms with proportional hazards. The number ``x1`` and the
          category ``x2`` confound, and each is missing in about 35% of rows: more often where age,
          ``x0``, is high, and in some hospitals.
        - "missing_nonlinear": the same, but both a high and a low ``x1`` do harm.
    n_rows : int, default=3000
        The number of patients.
    n_clusters : int, optional
        The number of hospitals: by default 30 of uneven size, or for "small_hospitals" one for
        every ten patients. In a small data set, a hospital may get no patient.
    confounding : float, default=1.0
        Multiplies the log odds of treatment. 0 gives a randomised trial.
    other_cause : {"unaffected", "opposed"}, optional
        Adds a competing cause, "other", to the design's own, "disease". Its hazard is the same
        under every arm, or 1.7 and 1.2 times as high under arms b and c, which lower the disease's.
    delayed_entry : bool, default=False
        30%, 70% and 50% of the arms enrol late, within 12, 24 and 18 months. Those who have the
        event first are never seen. The truth is then averaged over the `n_rows` who entered: it
        is what patients with their covariates and hospitals would have from time zero.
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
        X_complete : pandas.DataFrame
            Only in the designs with missing values: `X` without its gaps.
        y : structured array
            As from :func:`riaft.survival_target`.
        true_effect, true_outcome, true_individual_effect, true_individual_outcome : callable
            With `other_cause`, they take ``cause="disease"`` or ``cause="other"``.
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

    In "early_and_late", a hazard that fades within months is multiplied by ``exp(1.2 x6)``, and a
    rising one by ``exp(0.8 x7 + b_k)``. The log odds of arm b are ``0.6 (x6 - x7) + u_k``, and
    those of arm c are ``0.3 (x7 - x6)``.

    In "heavy_censoring", the risk score is ``1.2 x0 + b_k`` and the log odds of arm b are
    ``-0.4 x0 + u_k``. In its first year of follow-up, arm a also loses patients at the monthly
    rate ``exp(-x0) / 12``.

    In "missing_confounders", the prognosis is ``0.3 x0 + 0.7 x1``, plus 0.1, -0.6, 0.7 or -0.2 by
    the level of ``x2``. The risk score adds b_k to it, and the log odds of arm b are u_k less it.
    In "missing_nonlinear", its first part is ``0.4 tanh(2 x0) + |x1| - 0.8 + 0.4 x1 [x0 > 0]``.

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
    if n_clusters is None:
        n_clusters = max(n_rows // 10, 1) if design == "small_hospitals" else 30
    check_counts(n_clusters=n_clusters)
    if not (is_number(confounding) and 0 <= confounding < np.inf):
        raise ValueError(f"confounding must be a finite number, at least 0; got {confounding!r}.")
    if other_cause not in (None, *_OTHER_CAUSE):
        raise ValueError(
            f"other_cause must be None or one of {tuple(_OTHER_CAUSE)}; got {other_cause!r}."
        )
    if not isinstance(delayed_entry, bool | np.bool_):
        raise ValueError(f"delayed_entry must be True or False; got {delayed_entry!r}.")
    rng = as_generator(random_state)

    hospitals = HOSPITALS.get(design, Hospitals)(n_clusters, rng)
    course = _Course(design, other_cause, confounding, delayed_entry)
    batches: list[tuple[np.ndarray, ...]] = []
    while sum(len(batch[0]) for batch in batches) < n_rows:
        rows = hospitals.admit(n_rows, rng)
        seen = course.follow(rows, rng)
        batches.append(tuple(column[seen.exit > seen.entry] for column in (*rows, *seen)))
    columns = [np.concatenate(parts)[:n_rows] for parts in zip(*batches, strict=True)]
    rows, seen = Rows(*columns[: len(Rows._fields)]), _Seen(*columns[len(Rows._fields) :])

    truth = course.truth(rows)
    X = pd.DataFrame(rows.x, columns=[f"x{j}" for j in range(N_COVARIATES)])
    X["treatment"] = pd.Categorical.from_codes(seen.arm, truth.arms)
    X["cluster"] = rows.cluster
    status = pd.Categorical.from_codes(seen.status, ["alive", *CAUSES]).remove_unused_categories()
    censored = "alive" if (seen.status == 0).any() else []
    y = survival_target(seen.exit, status, censored=censored, entry=seen.entry)
    intercepts = pd.Series(-hospitals.risk).rename_axis("cluster").loc[np.unique(rows.cluster)]
    data = bundle(X, y, truth, course.propensity_on_entry(rows), intercepts)
    if isinstance(hospitals, PatchyRecords):
        data.update(hospitals.record(X, rng))
    return data


class _Seen(NamedTuple):
    """What became of them. Those who left before their entry are not in the registry."""

    arm: np.ndarray
    entry: np.ndarray
    exit: np.ndarray
    status: np.ndarray


class _Course(NamedTuple):
    """How patients are treated, fare and come under observation."""

    design: str
    other_cause: str | None
    confounding: float
    delayed_entry: bool

    def follow(self, rows: Rows, rng: np.random.Generator) -> _Seen:
        arm = assign(self._propensity(rows), rng)
        causes = self._causes(rows, arm[:, None])
        times = np.exp(np.hstack([cause.sample_log_time(rng) for cause in causes]))
        entry = np.zeros(len(arm))
        if self.delayed_entry:
            entry = rng.uniform(0, _LATEST_ENTRY[arm]) * (rng.random(len(arm)) < _LATE_SHARE[arm])
        follow_up = np.broadcast_to(rows.follow_up, rows.log_odds.shape)[np.arange(len(arm)), arm]
        ends = np.column_stack([entry + follow_up, times])
        return _Seen(arm, entry, ends.min(axis=1), ends.argmin(axis=1))

    def truth(self, rows: Rows) -> Truth:
        arms = ARMS[: rows.log_odds.shape[1]]
        disease, *other = self._causes(rows, np.arange(len(arms)))
        if not other:
            return Truth(disease, arms)
        race = Race(CAUSES, disease, *other)
        return Truth(Curves(race.survival, CORNERS), arms, race)

    def propensity_on_entry(self, rows: Rows) -> np.ndarray:
        """Each arm's chance, given that the patient lived to enter."""
        chance = self._propensity(rows)
        if self.delayed_entry:
            times = self.truth(rows).times
            for arm in range(chance.shape[1]):
                lives = times.rmst(_LATEST_ENTRY[arm])[:, arm] / _LATEST_ENTRY[arm]
                chance[:, arm] *= 1 - _LATE_SHARE[arm] * (1 - lives)
        return chance / chance.sum(axis=1, keepdims=True)

    def _propensity(self, rows: Rows) -> np.ndarray:
        return special.softmax(self.confounding * rows.log_odds, axis=1)

    def _causes(self, rows: Rows, arm: np.ndarray) -> tuple[Curves] | tuple[Curves, Weibull]:
        response = np.exp(-0.3 * (rows.x[:, [3]] > 0))
        patients = Patients(rows.risk[:, None], response, acute=1.2 * rows.x[:, [6]])
        disease = Curves(partial(SHAPES[self.design], patients=patients, arm=arm), CORNERS)
        if self.other_cause is None:
            return (disease,)
        log_hazard = 0.6 * patients.risk + 0.4 * rows.x[:, [5]]
        log_hazard = log_hazard + np.log(_OTHER_CAUSE[self.other_cause])[arm]
        return disease, Weibull(np.log(130) - log_hazard / 1.3, 1 / 1.3)
