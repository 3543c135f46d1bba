"""The results of `tipping_point` and `confounding_benchmarks`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from ._base import Answer, draw

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UNITS = {"log_time": "on the scale of log time", "sigma": "in residual standard deviations"}


@dataclass(frozen=True, eq=False, repr=False)
class TippingPoint(Answer):
    """One effect, over a grid of the confounding between its two arms.

    Attributes
    ----------
    grid : DataFrame
        ``c_treatment`` is c(treatment, reference) and ``c_reference`` is c(reference, treatment).
        The corrected effect follows as ``estimate, sd, lower, upper``. Any group comes first.
    estimand, horizon, contrast, cause, population, convergence
        As in `Effects`.
    unit : str
        That of the confounding values.
    level : float
    """

    grid: pd.DataFrame
    unit: str
    level: float
    _table: pd.DataFrame
    _n_arms: int = 2

    def summary(self) -> pd.DataFrame:
        """Give the effect, and the smallest unmeasured confounding that overturns it.

        Returns
        -------
        DataFrame
            One row, or one for each group. While both confounding values are smaller in size than
            ``tipping_point``, the interval excludes zero (1 for a ratio); at ``c_treatment`` and
            ``c_reference`` it reaches it. It is 0 if the interval does so with no confounding.
        """
        return self._table.copy()

    def plot(
        self, *, benchmarks: ConfoundingBenchmarks | None = None, ax: Axes | None = None
    ) -> Axes:
        """Draw contours of the corrected effect, and where its interval reaches no effect.

        Parameters
        ----------
        benchmarks : ConfoundingBenchmarks, default=None
            For the same effect. Each is marked at its strength, on the way to the tipping point.
        ax : matplotlib Axes, default=None

        Returns
        -------
        matplotlib Axes
        """
        return draw(self, benchmarks, ax)

    def _notes(self) -> list[str]:
        return [
            f"The estimate assumes no unmeasured confounding. tipping_point is the least, "
            f"{_UNITS[self.unit]}, at which the {100 * self.level:g}% credible interval reaches no "
            "effect.",
            "Those who had another arm are taken to lie midway." if self._n_arms > 2 else "",
        ]


@dataclass(frozen=True, eq=False, repr=False)
class ConfoundingBenchmarks(Answer):
    """How far each effect moves when a measured covariate is left out. `plot` draws the strengths.

    Attributes
    ----------
    estimand, horizon, contrast, cause, population, convergence
        As in `Effects`.
    unit : str
        That of the confounding values.
    """

    unit: str
    _table: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        """Tabulate the benchmarks.

        Returns
        -------
        DataFrame
            One row for each ``column``, group, ``treatment`` and ``reference``. ``estimate`` is the
            effect, and ``estimate_without`` is the effect with the column left out. Unmeasured
            confounding of ``c_treatment`` and ``c_reference`` would move it as far. ``strength``
            is their size, to set beside a ``tipping_point``. It is NaN if no confounding would.
        """
        return self._table.copy()

    def _notes(self) -> list[str]:
        return [
            f"strength is the unmeasured confounding, {_UNITS[self.unit]}, that would move the "
            "estimate as far as leaving out the column does. Compare it with the tipping point.",
        ]
