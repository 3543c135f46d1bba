"""A simulated waiting list, on which treatment starts after time zero."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from sklearn.utils import Bunch

from riaft._inputs import survival_target
from riaft.datasets._checks import Seed, as_generator, check_counts, is_number
from riaft.datasets._distributions import Curves
from riaft.datasets._hospitals import N_COVARIATES, Hospitals
from riaft.datasets._mechanisms import assign
from riaft.datasets._truth import Truth

ARMS = ("none", "a", "b")
# The rate of starting falls by a factor of e in so many months.
FADING = 4.0
# Integrals over the time of the start end after this many months, when the rate is all but zero.
_LONGEST_WAIT = 15 * FADING
_NODES, _WEIGHTS = special.roots_sh_legendre(32)

Times = np.ndarray | float


def make_waiting_list(
    *,
    n_rows: int = 3000,
    n_clusters: int = 30,
    n_arms: int = 2,
    hazard_ratio: float = 0.65,
    random_state: Seed = None,
) -> Bunch:
    """Simulate patients who wait for a treatment, so that whoever had it must have lived that long.

    Fitter patients start sooner, and the hazard of death changes on the day of the start. Some die
    or are lost while they wait, and some never start. Times are in months.

    Parameters
    ----------
    n_rows : int, default=3000
        The number of patients.
    n_clusters : int, default=30
        The number of hospitals, of uneven size. In a small data set, one may get no patient.
    n_arms : {2, 3}, default=2
        The arms are "none", "a" and, with three, "b". No one has both treatments.
    hazard_ratio : float, default=0.65
        Multiplies the hazard from the start of "a", and its square root from the start of "b".
        1 gives no effect.
    random_state : int, Generator or RandomState, optional
        Makes the data repeatable.

    Returns
    -------
    sklearn.utils.Bunch
        X : pandas.DataFrame
            ``x0`` to ``x7`` (standard normal), ``treatment``, ``treatment_time`` and ``cluster``
            (from 0). Those who were not seen to start have the arm "none" and a missing time.
        y : structured array
            As from :func:`riaft.survival_target`, counted from joining the list.
        true_effect, true_outcome, true_individual_effect, true_individual_outcome : callable
            As in :func:`make_clustered_survival`, but they need either ``landmark=`` or
            ``grace_period=``, in months. Horizons count from time zero.

    Notes
    -----
    With ``landmark=L``, the truth is for the rows that are alive and followed after L, given that
    they lived so long: survival is 1 until L, and RMST includes those L months. A treatment's arm
    has started it by L. The arm "none" has started nothing by L, and may start later as usual.

    With ``grace_period=g``, the truth is for all rows, under these strategies:

    - A treatment: any other is withheld. Patients start this one when they would have anyway, and
      those who are still waiting at g start then.
    - "none": all treatment is withheld until g. After that, patients start as usual.

    This is what cloning, censoring and weighting identifies. A clone is censored when another
    treatment starts within g, or at g if its own has not begun, and an earlier death counts for
    every clone still following. Those who started before g can stand for those who are made to
    start at g because the hazard does not depend on how long ago the start was. With three arms,
    only a clone that is still waiting can be censored before g, so the exact weights depend on the
    length of its wait as well as on its covariates.

    The hospitals, the risk score, u_k and follow-up are those of :func:`make_registry_survival`.
    The untreated hazard is ``exp(risk) / 40``. The rate of starting at month t is
    ``m exp(-t / 4) / 4``, where m is ``exp(0.8 u_k - 0.72 risk)`` for "a" and
    ``exp(0.3 x3 - 0.4 x0)`` for "b". With three arms, both are multiplied by 0.65.

    Examples
    --------
    >>> from riaft.datasets import make_waiting_list
    >>> data = make_waiting_list(random_state=0)
    >>> round(data.true_effect("risk", 36, grace_period=6)["none", "a"].item(), 2)
    0.09
    """
    check_counts(n_rows=n_rows, n_clusters=n_clusters, n_arms=n_arms)
    if n_arms not in (2, 3):
        raise ValueError(f"n_arms must be 2 or 3; got {n_arms!r}.")
    if not (is_number(hazard_ratio) and 0 < hazard_ratio < np.inf):
        raise ValueError(f"hazard_ratio must be a positive, finite number; got {hazard_ratio!r}.")
    rng = as_generator(random_state)

    rows = Hospitals(n_clusters, rng).admit(n_rows, rng)
    starts = np.exp([0.8 * rows.log_odds[:, 1], 0.3 * rows.x[:, 3] - 0.4 * rows.x[:, 0]]).T
    course = Course(
        hazard=np.exp(rows.risk[:, None]) / 40,
        starts=starts[:, :1] if n_arms == 2 else 0.65 * starts,
        ratios=np.array([hazard_ratio, np.sqrt(hazard_ratio)])[: n_arms - 1],
    )
    treatment, start, death = course.sample(rng)
    time = np.minimum(death, rows.follow_up[:, 0])
    started = start < time

    X = pd.DataFrame(rows.x, columns=[f"x{j}" for j in range(N_COVARIATES)])
    X["treatment"] = pd.Categorical.from_codes(started * (1 + treatment), ARMS[:n_arms])
    X["treatment_time"] = np.where(started, start, np.nan)
    X["cluster"] = rows.cluster
    questions = ("effect", "individual_effect", "outcome", "individual_outcome")
    answers = {f"true_{name}": partial(_answer, course, time, name) for name in questions}
    return Bunch(X=X, y=survival_target(time, death == time), **answers)


@dataclass(frozen=True, eq=False, repr=False)
class Course:
    """The rates at which patients start treatment and die. Arrays have one row a patient."""

    hazard: np.ndarray
    """Of death while untreated, as one column."""
    starts: np.ndarray
    """For each treatment, the rate of starting it, summed over all time."""
    ratios: np.ndarray
    """Each treatment's hazard ratio."""

    def sample(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each patient's treatment, when it would start if at all, and the time of death."""
        total = self.starts.sum(axis=1)
        treatment = assign(self.starts / total[:, None], rng)
        with np.errstate(divide="ignore"):
            start = -FADING * np.log1p(-np.minimum(rng.exponential(1 / total), 1))
        untreated = rng.exponential(1 / self.hazard[:, 0])
        waited = np.minimum(start, untreated)
        return treatment, start, waited + (untreated - waited) / self.ratios[treatment]

    def after_landmark(self, landmark: float, time: Times) -> np.ndarray:
        """Survival under each arm, for those who are alive at the landmark."""
        end = np.maximum(self._for_each_arm(time), landmark)
        treated = np.exp(-self.ratios * self.hazard * (end[:, 1:] - landmark))
        untreated, gains = self._from_waiting(landmark, end[:, :1], alone=False)
        return np.hstack([untreated + gains.sum(axis=1, keepdims=True), treated])

    def with_grace(self, grace_period: float, time: Times) -> np.ndarray:
        """Survival under each strategy. Once the period ends, it goes on as from a landmark."""
        end = np.minimum(self._for_each_arm(time), grace_period)
        untreated, gains = self._from_waiting(0, end[:, 1:], alone=True)
        within = np.hstack([np.exp(-self.hazard * end[:, :1]), untreated + gains])
        return within * self.after_landmark(grace_period, time)

    def _for_each_arm(self, time: Times) -> np.ndarray:
        return np.broadcast_to(time, (len(self.hazard), 1 + len(self.ratios)))

    def _from_waiting(self, begin: float, end: np.ndarray, alone: bool) -> tuple[np.ndarray, ...]:
        """From waiting at `begin`: survival to `end` if untreated, and what each treatment adds.

        The treatments compete for the patient, unless each is on offer `alone`.
        """
        rivals = self.starts if alone else self.starts.sum(axis=1, keepdims=True)
        untreated = np.exp(-self.hazard * (end - begin))
        span = np.minimum(end - begin, _LONGEST_WAIT)
        gains = np.zeros_like(self.starts)
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            start = begin + node * span
            faded = np.exp(-start / FADING)
            unstarted = np.exp(-rivals * (np.exp(-begin / FADING) - faded))
            treated = np.exp(-self.hazard * (start - begin + self.ratios * (end - start)))
            gains += (
                weight * span * self.starts * faded / FADING * unstarted * (treated - untreated)
            )
        return untreated, gains

    def take(self, rows: np.ndarray) -> "Course":
        return Course(self.hazard[rows], self.starts[rows], self.ratios)


def _answer(
    course: Course,
    exits: np.ndarray,
    question: str,
    *arguments: Any,
    landmark: float | None = None,
    grace_period: float | None = None,
    **named: Any,
) -> pd.Series | pd.DataFrame:
    """Put one of the questions of `Truth` to a landmark or a grace period."""
    if (landmark is None) == (grace_period is None):
        raise ValueError("The truth needs either landmark= or grace_period=, and not both.")
    name, months = (
        ("landmark", landmark) if grace_period is None else ("grace_period", grace_period)
    )
    if months is None or not (is_number(months) and 0 <= months < np.inf):
        raise ValueError(f"{name} must be a finite number, at least 0; got {months!r}.")
    rows, survival = None, partial(course.with_grace, months)
    if landmark is not None:
        rows = np.flatnonzero(exits > landmark)
        if not len(rows):
            raise ValueError(f"No one is alive and followed at landmark={landmark!r}.")
        survival = partial(course.take(rows).after_landmark, months)
    truth = Truth(Curves(survival, [months]), ARMS[: 1 + len(course.ratios)], rows=rows)
    return getattr(truth, question)(*arguments, **named)
