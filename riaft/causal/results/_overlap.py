"""The result of `overlap`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ._base import Result


@dataclass(frozen=True, eq=False, repr=False)
class Overlap(Result):
    """Each training row's chance of each arm. `plot` draws box plots, by the arm received.

    Attributes
    ----------
    propensities : DataFrame
        One column for each arm.
    received : Series
        The arm that each row received.
    convergence : DataFrame or None
        ``r_hat`` and ``ess`` of the mean and the spread of each arm's chance, if the propensity
        model has chains.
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

    @property
    def _title(self) -> str:
        return (
            f"Each arm's estimated chance among the {len(self.received):,} patients of the study, "
            "by the arm that they received."
        )
