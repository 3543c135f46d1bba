"""The results of `check_fit`, `balance` and `compare_methods`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._inputs.messages import show
from ..._posterior.summaries import summarise
from ..._utils.types import Floats
from ._base import Estimates, Result


@dataclass(frozen=True, eq=False, repr=False)
class FitCheck(Result):
    """Each arm's observed survival, beside what the model expects of those same patients.

    With competing causes, the values are each cause's risk. `plot` draws the observed curves over
    the model's bands, in one panel for each arm, cause and group, and then the thirds of risk.

    Attributes
    ----------
    curves : DataFrame
        For each ``treatment``, and any group and ``cause``, about 30 rows. At each ``time``
        they hold the number ``at_risk``, the ``observed`` value, the ``model``'s, and the
        ``lower`` and ``upper`` ends of the range that would hold the observed value 95% of the
        time if the model were right. ``score`` is the gap in standard deviations, and ``misfit``
        marks a gap that is too large for chance and is not trivial.
    method : str
        The estimator of the observed values: "Kaplan–Meier", "Aalen–Johansen" or "Turnbull".
    thirds : DataFrame
        The same for all arms together, in each ``third`` of a ``ranking``. "predicted risk" is the
        model's own. "early risk" is that of the first quarter of the events, from a Cox model that
        had not seen the row. A model with too few periods misses there.

    Notes
    -----
    A gap is a misfit if it is over about three standard deviations, or a little more with many
    curves. It must also be over 2 points, or a tenth of the risk where events are rare, and half as
    much again in a third. Of rounded times, the gap that rounding alone can cause is allowed for.
    The wider the intervals of censoring, the less the check can see. A curve ends when under ten
    patients are at risk, or a quarter of an arm of under 40.
    """

    curves: pd.DataFrame
    method: str
    _steps: pd.DataFrame
    thirds: pd.DataFrame | None = None

    @property
    def misfit(self) -> bool:
        """Whether the model clearly misses any curve, or any third. If so, ``fit`` has warned,
        unless it takes ``by=`` to show it."""
        return any(own["misfit"].any() for own in (self.curves, self.thirds) if own is not None)

    def summary(self, *, thirds: bool = False) -> pd.DataFrame:
        """Tabulate each curve at its clearest gap.

        Parameters
        ----------
        thirds : bool, default=False
            Tabulate each third of predicted risk.

        Returns
        -------
        DataFrame
            One row of `curves`, or of `thirds`, for each curve.
        """
        curves = self.thirds if thirds and self.thirds is not None else self.curves
        ranked = curves.sort_values(["misfit", "score"], ascending=False, kind="stable")
        clearest = ranked.drop_duplicates(list(curves.loc[:, :"time"])[:-1])
        return clearest.sort_index().drop(columns="score").reset_index(drop=True)

    @property
    def _title(self) -> str:
        what = "risk of each cause" if "cause" in self.curves else "survival"
        return (
            f"Observed {what} ({self.method}) beside the model's for the same patients, at each "
            "curve's clearest gap, with a 95% predictive range."
        )

    def _notes(self) -> list[str]:
        if self.curves["misfit"].any():
            return ["The model clearly misses the curves marked as a misfit."]
        if self.misfit:
            return ["The model clearly misses within thirds of risk: see summary(thirds=True)."]
        return [
            "No gap, here or within thirds of predicted risk, is clear and large enough to matter."
        ]


@dataclass(frozen=True, eq=False, repr=False)
class Balance(Result):
    """The covariates of each arm, and their standardised differences before and after weighting.

    A measurement has the level None. Dates are given in years, and durations in days. `plot` draws
    a Love plot of the standardised differences, or of the 40 largest.

    Attributes
    ----------
    by_arm : DataFrame
        For each ``covariate``, ``level`` and ``treatment``: the numbers of ``patients`` and of
        ``missing`` values, and the ``mean``, ``sd`` and ``weighted_mean``. A level's mean is its
        share of the arm. Where values were imputed, the figures are means over the completed
        tables, and ``missing`` counts those imputed.
    differences : DataFrame
        For each ``covariate``, ``level``, ``treatment`` and ``reference``: the difference in means
        ``before`` and ``after`` weighting, over the two arms' pooled standard deviation.
    effective_patients : Series
        The number of equally weighted patients that each weighted arm is worth.
    share_floored : float
        The share of patients whose chance of their own arm was so small that it was raised.
    floored_by_arm : Series
        That share within each arm.

    Notes
    -----
    A chance below 5 / (√n ln n), for n patients, is raised to that floor, so that no one patient
    decides the result. An arm with less than an even share has a floor that is lower in proportion.
    A column with over 20 levels keeps the 20 commonest that have five patients, and the rest are
    "(other)". The cluster is left out.
    """

    by_arm: pd.DataFrame
    differences: pd.DataFrame
    effective_patients: pd.Series
    share_floored: float
    floored_by_arm: pd.Series | None = None

    def summary(self) -> pd.DataFrame:
        """Write Table 1.

        Returns
        -------
        DataFrame
            One row for each measurement or level. Each arm has a column of text: the mean and
            standard deviation, or the count and percentage. ``missing`` counts over all arms.
            ``smd_before`` and ``smd_after`` are the largest standardised differences between any
            two arms, without their signs.
        """
        n_arms = len(self.effective_patients)
        first = self.by_arm.iloc[::n_arms].reset_index(drop=True)
        table = first[["covariate"]].assign(
            level=["" if level is None else str(level) for level in first["level"]]
        )
        for arm in range(n_arms):
            own = self.by_arm.iloc[arm::n_arms]
            if len(own):
                name = f"{own['treatment'].iloc[0]} (n={own['patients'].iloc[0]:,})"
                table.insert(2 + arm, name, list(map(_cell, own.itertuples())), True)
        table["missing"] = self.by_arm["missing"].to_numpy(int).reshape(-1, n_arms).sum(axis=1)
        for when in ("before", "after"):
            sizes = self.differences[when].abs().to_numpy(float)
            table[f"smd_{when}"] = np.fmax.reduce(sizes.reshape(-1, n_arms * (n_arms - 1) // 2), 1)
        return table

    _title = (
        "Mean (SD) or count (%) in each arm, and the largest standardised difference between two "
        "arms, before and after weighting by the inverse of the chance of each arm. Below 0.1 is "
        "usually taken as balanced."
    )

    def _notes(self) -> list[str]:
        return [_floor_in_words(self)]


@dataclass(frozen=True, eq=False, repr=False)
class MethodComparison(Estimates):
    """The same effects by four methods: "crude", "weighted", "doubly robust" and "model".

    Under a grace period, "clone-censor-weight" takes the place of the middle two.

    Attributes
    ----------
    draws : dict
        For each method, an array of shape (n_draws, n_contrasts): posterior draws for the model,
        and Bayesian bootstrap draws for the others.
    contrasts : DataFrame
        One row for each column of the draws.
    estimand, horizon, contrast, cause, population, convergence
        As in `Effects`.
    share_floored, floored_by_arm
        As in `Balance`.
    share_unfollowed : float
        The share of patients with less than a 5% chance of being followed to the last horizon, as
        for recent patients when follow-up ends on a fixed date.

    Notes
    -----
    The other methods have 500 bootstrap draws, which take the propensities as fixed. They are NaN
    for an arm of under ten patients, or of under 100 with no event yet. Censoring follows a Cox
    model of the covariates and the cluster, with a baseline for each arm. For patients who could
    not be followed to the horizon, every method must assume that they fare as similar patients did.
    """

    draws: dict[str, Floats]
    contrasts: pd.DataFrame
    share_unfollowed: float
    share_floored: float
    floored_by_arm: pd.Series | None = None

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the effects.

        Parameters
        ----------
        level : float, default=0.95
            The mass of the equal-tailed interval.

        Returns
        -------
        DataFrame
            One row for each contrast and method. A method has NaN past the end of an arm's
            follow-up, and where an arm has too few patients or events for its interval.
        """
        tables = [
            pd.concat([self.contrasts.assign(method=method), summarise(draws, level)], axis=1)
            for method, draws in self.draws.items()
        ]
        return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)

    def _notes(self) -> list[str]:
        return [
            "The crude rows compare the arms as they are, with no adjustment or weights. The 95% "
            "intervals are credible ones for the model, and from a bootstrap for the others.",
            *self._cautions(),
        ]

    def _cautions(self) -> list[str]:
        gaps = "A method gives no estimate where an arm has too few patients, events or follow-up."
        unfollowed = (
            f"{self.share_unfollowed:.1%} of the patients had almost no chance of being followed "
            f"to the horizon{', so the others stand in for them' * (self.share_unfollowed < 1)}."
        )
        has_gaps = any(np.isnan(draws).any() for draws in self.draws.values())
        waits = (
            "The crude estimate credits the wait to the treatment. The clone-censor-weight one "
            "takes the place of the weighted and doubly robust ones."
        )
        return [
            waits * ("clone-censor-weight" in self.draws),
            gaps * has_gaps,
            _floor_in_words(self),
            unfollowed * bool(self.share_unfollowed),
        ]


def _floor_in_words(result: Balance | MethodComparison) -> str:
    shares = {} if result.floored_by_arm is None else result.floored_by_arm
    arms = [f"{max(share, 0.001):.1%} in arm {show(arm)}" for arm, share in shares.items() if share]
    return f"Some weights were so large that they were capped: {', '.join(arms)}." * bool(arms)


def _cell(row: Any) -> str:
    if row.level is not None:
        return f"{round(row.mean * row.patients):,} ({row.mean:.1%})"
    if np.isnan(row.mean):
        return ""
    size = row.sd or abs(row.mean) or 1
    if not 1e-4 <= size < 1e7:
        return f"{row.mean:.3g} ({row.sd:.3g})"
    decimals = max(0, 1 - int(np.floor(np.log10(size / 3))))
    return f"{row.mean:z.{decimals}f} ({row.sd:.{decimals}f})"
