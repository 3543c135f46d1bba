"""Build the terms whose coefficients vary from cluster to cluster."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .covariates import Coding, LevelCoding, finite_numbers
from .messages import refuse_rows, show


@dataclass(frozen=True)
class Slope:
    """One term: a standardised number, or the indicator of a level."""

    name: str
    group: int  # index into random_slopes
    covariate: int  # index into the binned columns
    level: int | None = None  # the bin that an indicator marks
    centre: float = 0.0
    scale: float = 1.0

    def apply(self, column: pd.Series, bins: NDArray[np.uint8]) -> NDArray[np.float32]:
        """Return the term's value in each row."""
        if self.level is not None:
            return (bins == self.level).astype(np.float32)
        return ((finite_numbers(column) - self.centre) / self.scale).astype(np.float32)


def fit_slopes(column: pd.Series, coding: Coding, group: int, covariate: int) -> list[Slope]:
    """Return the terms that one column gives."""
    refuse_incomplete(column)
    if coding.n_levels < 2:
        raise ValueError(
            f"The random_slopes column {show(column.name)} is constant, so its slope is the "
            "random intercept again. Remove it from random_slopes."
        )
    if isinstance(coding, LevelCoding):
        return [
            Slope(f"{column.name}[{label}]", group, covariate, level)
            for level, label in enumerate(coding.levels, start=1)
        ]
    values = finite_numbers(column)
    centre, scale = float(values.mean()), float(values.std())
    return [Slope(str(column.name), group, covariate, centre=centre, scale=scale)]


def refuse_incomplete(column: pd.Series) -> None:
    """Raise on missing values, which trees can route but a linear term cannot use."""
    refuse_rows(
        column.isna().to_numpy(),
        f"The random_slopes column {show(column.name)} is missing",
        "Impute it, or remove it from random_slopes.",
    )
