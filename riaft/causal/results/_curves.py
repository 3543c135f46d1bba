"""The result of `survival_curves`, and the differences between its curves."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from ..._inputs import Target
from ..._nonparametric import numbers_at_risk
from ..._posterior.summaries import interval, summarise
from ..._utils.arguments import check_times
from ..._utils.types import Floats
from .._table import Arms
from ._base import Answer, draw

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Curves are computed in float32, which tells a chance from 0 or 1 no more finely than this.
_TINY = 1e-7


def _simultaneous_band(draws: Floats, level: float) -> Floats:
    """The mean, plus and minus as many standard deviations as hold whole curves as often as
    `level`. It is never inside the pointwise band. `draws` is (draws, curves, times)."""
    (lower, upper), mean, sd = interval(draws, level), draws.mean(axis=0), draws.std(axis=0)
    worst = (abs(draws - mean) / np.where(sd > 10 * _TINY, sd, np.inf)).max(axis=2)
    reach = np.quantile(worst, level, axis=0, method="higher")[:, None] * sd
    return np.array([np.minimum(mean - reach, lower), np.maximum(mean + reach, upper)])


def _long_table(curves: pd.DataFrame, times: Floats) -> pd.DataFrame:
    table = curves.take(curves.index.repeat(len(times))).reset_index(drop=True)
    return table.assign(time=np.tile(times, len(curves)))


def _summary(
    curves: pd.DataFrame, times: Floats, draws: Floats, level: float, band: Floats
) -> pd.DataFrame:
    table = summarise(draws.reshape(len(draws), -1), level)
    return _long_table(curves, times).join(
        table.assign(lower=band[0].ravel(), upper=band[1].ravel())
    )


@dataclass(frozen=True, eq=False, repr=False)
class SurvivalCurves(Answer):
    """The mean curve if all the chosen rows had each arm: survival, or the risk of one cause.

    Attributes
    ----------
    draws : ndarray of shape (n_draws, n_curves, n_times)
        There is a curve for each arm, within each group if there are groups.
    treatments : list
        Each curve's arm.
    times : ndarray of shape (n_times,)
    kaplan_meier : DataFrame or None
        The crude curve of those who received each arm: ``treatment, time, survival`` with its
        ``se, lower, upper``. For a cause it is the Aalen–Johansen ``risk``. None unless the curves
        are for all training rows together.
    groups : Index or None
        Each curve's group.
    cause : label or None
        With a cause, the curves are its cumulative incidence, and rise from zero.
    causes : list or None
        Under competing risks, all of them.
    incidence : ndarray of shape (n_draws, n_curves, n_causes, n_times) or None
        Under competing risks, the risk of each cause. With survival they add up to 1.
    population : str
        Whom the curves are for, in words.
    convergence : DataFrame
        ``r_hat`` and ``ess`` of each row of the summary; NaN where a curve is next to 0 or 1.
    """

    draws: Floats
    treatments: list[Any]
    times: Floats
    kaplan_meier: pd.DataFrame | None
    _: KW_ONLY
    contrast: None = None
    groups: pd.Index | None = None
    causes: list[Any] | None = None
    incidence: Floats | None = None
    _follow_up: list[tuple[Floats, Floats]] | None = None

    def summary(self, level: float = 0.95, *, simultaneous: bool = False) -> pd.DataFrame:
        """Tabulate the curves.

        Parameters
        ----------
        level : float, default=0.95
            The mass of the interval at each time.
        simultaneous : bool, default=False
            Widen each band until it holds its whole curve, at all of `times`, with that chance.

        Returns
        -------
        DataFrame
            The group if any, then ``treatment, time, estimate, sd, lower, upper``.
        """
        return _summary(
            self._curves, self.times, self.draws, level, self._band(level, simultaneous)
        )

    def differences(self, reference: Any = None) -> CurveDifferences:
        """Subtract the curves from each other, within each group.

        Parameters
        ----------
        reference : arm, default=None
            Take this arm from each other one. By default, all pairs are compared.

        Returns
        -------
        CurveDifferences
        """
        arms = Arms(list(dict.fromkeys(self.treatments)))
        pairs, starts = arms.pairs(reference), np.arange(0, len(self.treatments), len(arms))
        first, second = (starts[:, None, None] + np.array(pairs)).reshape(-1, 2).T
        contrasts = self._curves.take(first).reset_index(drop=True)
        return CurveDifferences(
            self.draws[:, first] - self.draws[:, second],
            contrasts.assign(reference=[self.treatments[curve] for curve in second]),
            self.times,
            estimand=self.estimand,
            cause=self.cause,
            population=self.population,
            convergence=self.convergence,
        )

    def at_risk(self, times: ArrayLike | None = None) -> pd.DataFrame:
        """Count those who received each arm and were still followed, with no event yet.

        Parameters
        ----------
        times : array-like, default=None
            By default, those of the curves.

        Returns
        -------
        DataFrame
            The group if any, then ``treatment, time, at_risk``.
        """
        if self._follow_up is None:
            raise ValueError("Only curves for the training rows have numbers at risk.")
        times = self.times if times is None else check_times(times)
        counts = [
            numbers_at_risk(Target(left, left, entry=entry if entry.any() else None), times)
            for entry, left in self._follow_up
        ]
        return _long_table(self._curves, times).assign(at_risk=np.ravel(counts))

    def plot(
        self,
        level: float = 0.95,
        *,
        kaplan_meier: bool = True,
        simultaneous: bool = False,
        at_risk: bool = True,
        stacked: bool = False,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the curves with their bands.

        Parameters
        ----------
        level : float, default=0.95
        kaplan_meier : bool, default=True
            Overlay the crude curves, where there are any.
        simultaneous : bool, default=False
            Draw bands that hold whole curves, as in `summary`.
        at_risk : bool, default=True
            Write the numbers at risk below the axis, for up to six curves of the training rows.
        stacked : bool, default=False
            Under competing risks, draw instead a panel for each curve, with the risks of all causes
            piled up. The panels are the ``child_axes``.
        ax : matplotlib Axes, default=None

        Returns
        -------
        matplotlib Axes
        """
        return draw(self, level, kaplan_meier, simultaneous, at_risk, stacked, ax)

    @property
    def _curves(self) -> pd.DataFrame:
        groups = {} if self.groups is None else {self.groups.name: self.groups}
        return pd.DataFrame({**groups, "treatment": self.treatments})

    def _band(self, level: float, simultaneous: bool) -> Floats:
        """(2, curves, times)"""
        pointwise = interval(self.draws, level)
        if not simultaneous:
            return pointwise
        # On the probit scale draws are nearly normal, and a band cannot leave 0 to 1.
        lower, upper = ndtr(_simultaneous_band(ndtri(self.draws.clip(_TINY, 1 - _TINY)), level))
        is_certain = pointwise[0] == pointwise[1]
        band = [np.minimum(lower, pointwise[0]), np.maximum(upper, pointwise[1])]
        return np.where(is_certain, pointwise, band)


@dataclass(frozen=True, eq=False, repr=False)
class CurveDifferences(Answer):
    """The differences between arms' curves, from `SurvivalCurves.differences`.

    Attributes
    ----------
    draws : ndarray of shape (n_draws, n_contrasts, n_times)
        The treatment's curve minus the reference's.
    contrasts : DataFrame
        One row for each contrast: its group if any, ``treatment`` and ``reference``.
    times : ndarray of shape (n_times,)
    cause, population, convergence
        Those of the curves.
    """

    draws: Floats
    contrasts: pd.DataFrame
    times: Floats

    def summary(self, level: float = 0.95, *, simultaneous: bool = False) -> pd.DataFrame:
        """Tabulate the differences.

        Parameters
        ----------
        level, simultaneous
            As in `SurvivalCurves.summary`.

        Returns
        -------
        DataFrame
            The columns of `contrasts`, then ``time, estimate, sd, lower, upper``.
        """
        band = self._band(level, simultaneous)
        return _summary(self.contrasts, self.times, self.draws, level, band)

    def plot(
        self, level: float = 0.95, *, simultaneous: bool = False, ax: Axes | None = None
    ) -> Axes:
        """Draw the differences with their bands.

        Parameters
        ----------
        level, simultaneous
            As in `SurvivalCurves.summary`.
        ax : matplotlib Axes, default=None

        Returns
        -------
        matplotlib Axes
        """
        return draw(self, level, simultaneous, ax)

    def _band(self, level: float, simultaneous: bool) -> Floats:
        """(2, contrasts, times)"""
        if simultaneous:
            return _simultaneous_band(self.draws, level).clip(-1, 1)
        return interval(self.draws, level)
