"""What the causal methods return. These hold numbers; riaft.plot draws them.

Their constructors are not public. Pickles name this module, so it must not move.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._posterior.summaries import summarise
from ..._utils.types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _Table:
    """Shows itself as its summary, in a terminal or a notebook."""

    def summary(self) -> pd.DataFrame:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.summary().to_string(index=False, max_rows=60, float_format=_number)

    def _repr_html_(self) -> str:
        # These classes stop notebooks from reading "$" in a label as mathematics.
        return self.summary().to_html(
            index=False, max_rows=60, float_format=_number, classes="tex2jax_ignore mathjax_ignore"
        )


def _number(value: float) -> str:
    size = abs(value)
    if size >= 1e6 or 0 < size < 1e-3:
        return f"{value:.2e}"
    return f"{value:.0f}" if size >= 100 else f"{value:.3f}"


def _summarise_effects(draws: Floats, estimand: str, level: float) -> pd.DataFrame:
    table = summarise(draws, level)
    positive = (draws > float(estimand == "time_ratio")).mean(axis=0)
    return table.assign(prob_positive=np.where(table["estimate"].isna(), np.nan, positive))


@dataclass(frozen=True, eq=False, repr=False)
class Effects(_Table):
    """Posterior draws of average effects, from `effect` or `sensitivity`.

    Attributes
    ----------
    draws : ndarray of shape (n_draws, n_contrasts)
        Each is the treatment minus the reference, or their ratio for "time_ratio".
    contrasts : DataFrame
        One row for each column of `draws`: its group if any, ``treatment`` and ``reference``.
    estimand : str
    horizon : float or None
    confounding : DataFrame or None
        After `sensitivity`, the values of c(a, b) behind each draw, on the log-time scale, with one
        column for each pair. A function of X stands as its mean over the rows.
    unadjusted : Effects or None
        After `sensitivity`, the same effects with no confounding.
    """

    draws: Floats
    contrasts: pd.DataFrame
    estimand: str
    horizon: float | None
    _figures: pd.DataFrame
    confounding: pd.DataFrame | None = None
    unadjusted: Effects | None = None

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the effects.

        Parameters
        ----------
        level : float, default=0.95
            The mass of the equal-tailed interval.

        Returns
        -------
        DataFrame
            One row for each contrast. ``prob_positive`` is the chance that the treatment does
            better. ``r_hat`` and ``ess`` judge the chains; after `sensitivity`, the unadjusted
            ones. ``n`` rows were averaged, and a support rule left out ``n_dropped``.
        """
        table = _summarise_effects(self.draws, self.estimand, level)
        return pd.concat([self.contrasts, table, self._figures], axis=1)

    def plot(self, level: float = 0.95, *, ax: Axes | None = None) -> Axes:
        """Draw a forest plot, with any unadjusted effects beside the adjusted ones.

        Parameters
        ----------
        level : float, default=0.95
        ax : matplotlib Axes, default=None

        Returns
        -------
        matplotlib Axes
        """
        from ...plot._effects import draw_effects

        return draw_effects(self, level, ax)


@dataclass(frozen=True, eq=False, repr=False)
class Subgroups(_Table):
    """Posterior draws of the average effect in subgroups that a tree chose. They are exploratory.

    Attributes
    ----------
    draws : ndarray of shape (n_draws, n_subgroups)
        Contrast after contrast, and within each from the largest effect to the smallest.
    overall : ndarray of shape (n_draws, n_subgroups)
        The effect over all rows, for the contrast of each column of `draws`.
    contrasts : DataFrame
        One row for each column of `draws`: ``treatment, reference, rule, n, share``. The rules of
        one contrast share the rows out between them.
    estimand : str
    horizon : float or None
    """

    draws: Floats
    overall: Floats
    contrasts: pd.DataFrame
    estimand: str
    horizon: float | None

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the subgroups.

        Parameters
        ----------
        level : float, default=0.95
            The mass of the equal-tailed intervals.

        Returns
        -------
        DataFrame
            The columns of `contrasts`, then the effect as ``estimate, sd, lower, upper,
            prob_positive``. ``difference`` is that effect minus the overall one, with the interval
            from ``difference_lower`` to ``difference_upper``.
        """
        effect = _summarise_effects(self.draws, self.estimand, level)
        difference = summarise(self.draws - self.overall, level)[["estimate", "lower", "upper"]]
        difference.columns = ["difference", "difference_lower", "difference_upper"]
        return pd.concat([self.contrasts, effect, difference], axis=1)

    def plot(self, level: float = 0.95, *, ax: Axes | None = None) -> Axes:
        """Draw a forest plot of the subgroups.

        Parameters
        ----------
        level : float, default=0.95
        ax : matplotlib Axes, default=None

        Returns
        -------
        matplotlib Axes
        """
        from ...plot._effects import draw_subgroups

        return draw_subgroups(self, level, ax)


@dataclass(frozen=True, eq=False, repr=False)
class SurvivalCurves(_Table):
    """The mean survival curve if all rows had each arm.

    Attributes
    ----------
    draws : ndarray of shape (n_draws, n_arms, n_times)
    treatments : list
    times : ndarray of shape (n_times,)
    kaplan_meier : DataFrame or None
        The unadjusted curve of those who received each arm: ``treatment, time, survival``. None
        for other rows than those of training, and for interval-censored times.
    """

    draws: Floats
    treatments: list[Any]
    times: Floats
    kaplan_meier: pd.DataFrame | None

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the curves.

        Parameters
        ----------
        level : float, default=0.95
            The mass of the pointwise interval.

        Returns
        -------
        DataFrame
            The columns ``treatment, time, estimate, sd, lower, upper``.
        """
        index = pd.MultiIndex.from_product(
            [self.treatments, self.times], names=["treatment", "time"]
        )
        table = summarise(self.draws.reshape(len(self.draws), -1), level)
        return table.set_axis(index).reset_index()

    def plot(
        self, level: float = 0.95, *, kaplan_meier: bool = True, ax: Axes | None = None
    ) -> Axes:
        """Draw the curves with their bands.

        Parameters
        ----------
        level : float, default=0.95
        kaplan_meier : bool, default=True
            Overlay the unadjusted curves, where there are any.
        ax : matplotlib Axes, default=None

        Returns
        -------
        matplotlib Axes
        """
        from ...plot._curves import draw_curves

        return draw_curves(self, level, kaplan_meier, ax)


@dataclass(frozen=True, eq=False, repr=False)
class Overlap(_Table):
    """Each training row's chance of each arm.

    Attributes
    ----------
    propensities : DataFrame
        One column for each arm.
    received : Series
        The arm that each row received.
    """

    propensities: pd.DataFrame
    received: pd.Series

    def summary(self) -> pd.DataFrame:
        """Tabulate the chance of each arm, among those who received each arm.

        Returns
        -------
        DataFrame
            The columns ``treatment, received, n``, five quantiles, and ``below_1_percent``, the
            share of rows that had almost no chance of the treatment.
        """
        rows = []
        for arm, scores in self.propensities.items():
            for received in self.propensities.columns:
                own = scores.to_numpy()[(self.received == received).to_numpy()]
                quantiles = np.quantile(own, [0, 0.25, 0.5, 0.75, 1])
                rows.append([arm, received, len(own), *quantiles, np.mean(own < 0.01)])
        names = ["treatment", "received", "n", "min", "q25", "median", "q75", "max"]
        return pd.DataFrame(rows, columns=[*names, "below_1_percent"])

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw box plots of the chance of each arm, by the arm received.

        Parameters
        ----------
        ax : matplotlib Axes, default=None

        Returns
        -------
        matplotlib Axes
        """
        from ...plot._overlap import draw_overlap

        return draw_overlap(self, ax)


@dataclass(frozen=True, eq=False, repr=False)
class TippingPoint(_Table):
    """One effect, over a grid of the confounding between its two arms.

    Attributes
    ----------
    grid : DataFrame
        ``c_treatment`` is c(treatment, reference) and ``c_reference`` is c(reference, treatment).
        The adjusted effect follows as ``estimate, sd, lower, upper``.
    estimand : str
    horizon : float or None
    unit : str
        That of the confounding values.
    level : float
    """

    grid: pd.DataFrame
    estimand: str
    horizon: float | None
    unit: str
    level: float
    _table: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        """Give the unadjusted effect and the smallest confounding that overturns it.

        Returns
        -------
        DataFrame
            One row. While both confounding values are smaller in size than ``tipping_point``, the
            interval excludes zero (1 for a ratio); at ``c_treatment`` and ``c_reference`` it
            reaches it. The tipping point is 0 if the unadjusted interval does so already.
        """
        return self._table.copy()

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw contours of the adjusted effect, and where its interval reaches no effect.

        Parameters
        ----------
        ax : matplotlib Axes, default=None

        Returns
        -------
        matplotlib Axes
        """
        from ...plot._tipping import draw_tipping_point

        return draw_tipping_point(self, ax)
