"""The result of `check_heterogeneity`."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd
from scipy import stats

from ..._utils.arguments import check_between
from ._base import Estimates

LEVEL_OF_TESTS = 0.05


def count_clear(p_values: pd.Series) -> tuple[int, str]:
    """How many are small once their number is allowed for, and the limit in words."""
    n_tests = max(int(p_values.count()), 1)
    limit = f"{LEVEL_OF_TESTS:g}" + f" / {n_tests}" * (n_tests > 1)
    return int((p_values < LEVEL_OF_TESTS / n_tests).sum()), limit


def _with_interval(table: pd.DataFrame, column: str, level: float) -> pd.DataFrame:
    tail = (1 - check_between("level", level, 0, 1)) / 2
    margin = stats.t.isf(tail, table["freedom"].astype(float)) * table["se"]
    return table.assign(lower=table[column] - margin, upper=table[column] + margin)


@dataclass(frozen=True, eq=False, repr=False)
class HeterogeneityCheck(Estimates):
    """Predicted effects against the doubly robust scores of held-out patients.

    `plot` draws the `fifths`.

    Attributes
    ----------
    contrasts : DataFrame
        One row for each contrast, and any horizon and group.
    estimand, horizon, contrast, cause, population, convergence
        As in `Effects`.
    """

    contrasts: pd.DataFrame
    _slopes: pd.DataFrame
    _fifths: pd.DataFrame

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the calibration slopes.

        Parameters
        ----------
        level : float, default=0.95
            That of the confidence interval.

        Returns
        -------
        DataFrame
            For each row of `contrasts`: the ``n`` patients who were held out, the ``slope`` with
            its ``lower`` and ``upper`` limits, and the one-sided ``p_value`` against a slope of 0.
        """
        table = _with_interval(self._slopes, "slope", level)
        return self.contrasts.join(table[["n", "slope", "lower", "upper", "p_value"]])

    def fifths(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the effect in each fifth of the predicted one.

        Parameters
        ----------
        level : float, default=0.95
            That of the confidence interval.

        Returns
        -------
        DataFrame
            For each row of `contrasts` and each ``fifth``: its ``n`` patients, their mean
            ``predicted`` effect, and the doubly robust ``estimate``, ``lower`` and ``upper``.
        """
        table = _with_interval(self._fifths, "estimate", level)
        names = self.contrasts.take(table["row"]).reset_index(drop=True)
        return names.join(table[["fifth", "n", "predicted", "estimate", "lower", "upper"]])

    @property
    def _title(self) -> str:
        return f"Do the effects differ as predicted? {super()._title}"

    def _notes(self) -> list[str]:
        p_values = self._slopes["p_value"]
        n_clear, limit = count_clear(p_values)
        verdict = (
            f"The predictions do not clearly rank patients better than chance (no p_value is under "
            f"{limit}). Rely on the average effect, though differences may have been missed."
        )
        if n_clear:
            where = f" in {n_clear} of {len(p_values)} rows" * (len(p_values) > 1)
            verdict = (
                f"The predictions rank patients better than chance{where} (p_value under {limit})."
            )
        return [
            "On patients whom the model had not seen, the slope is 1 if effects differ as much as "
            "predicted, and 0 if the predicted differences are noise. It has a 95% confidence "
            "interval.",
            "A row has no slope if its patients are too few, or all have the same prediction."
            * bool(p_values.isna().any()),
            verdict * bool(p_values.count()),
        ]
