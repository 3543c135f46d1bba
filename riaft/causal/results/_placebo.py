"""The result of `check_placebo`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from ._base import Answer

# Bias stands out if it is beyond chance at this level, and is this many posterior sd.
_SURPRISE, _MATTERS = 0.05, 1.0


@dataclass(frozen=True, eq=False, repr=False)
class PlaceboCheck(Answer):
    """The effects of made-up treatments that do nothing. `plot` draws each repeat's interval.

    Attributes
    ----------
    contrasts : DataFrame
        One row for each contrast, and any horizon and group.
    repeats : DataFrame
        Those rows for each ``repeat``, with the ``estimate``, its ``sd``, and the ``lower`` and
        ``upper`` ends of its 95% interval.
    estimand, horizon, contrast, cause, population, convergence
        As in `Effects`.
    """

    contrasts: pd.DataFrame
    repeats: pd.DataFrame
    _starts_at_zero: bool

    def summary(self) -> pd.DataFrame:
        """Tabulate the effects over all repeats.

        Returns
        -------
        DataFrame
            For each row of `contrasts`: the mean ``estimate``, which should be zero, or one for a
            ratio; its Monte Carlo error ``mc_error``; the mean posterior ``sd``; and the share of
            intervals that hold the truth, ``coverage``.
        """
        own = self.repeats
        covered = (own["lower"] <= self._null) & (self._null <= own["upper"])
        own = own.assign(coverage=covered.where(own["estimate"].notna()).astype(float))
        cells = own.groupby(np.arange(len(own)) % len(self.contrasts))
        return self.contrasts.assign(
            estimate=cells["estimate"].mean(),
            mc_error=cells["estimate"].sem(),
            sd=cells["sd"].mean(),
            coverage=cells["coverage"].mean(),
        )

    @property
    def _null(self) -> int:
        return int(self._is_ratio)

    @property
    def _title(self) -> str:
        return f"Placebo test. {super()._title}"

    def _notes(self) -> list[str]:
        table, n_repeats = self.summary(), len(self.repeats) // len(self.contrasts)
        bias = (table["estimate"] - self._null).abs()
        limit = stats.t.isf(_SURPRISE / 2 / len(table), n_repeats - 1) * table["mc_error"]
        verdict = "No bias is both beyond chance and large enough to matter."
        if ((bias > limit) & (bias > _MATTERS * table["sd"])).any():
            verdict = (
                "The model finds an effect where there is none. Expect that bias in the study."
            )
        return [
            f"Means over {n_repeats} made-up treatments, whose true effect is {self._null}. About "
            "95% of their intervals should cover it.",
            "They start at time zero, so this does not test the clones." * self._starts_at_zero,
            verdict,
        ]
