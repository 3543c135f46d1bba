"""A table of rows as the user gave it, and its counterfactual versions."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._inputs import Rows, as_frame, code_labels, column_position, with_column, without_column
from .._inputs.columns import check_same_columns
from .._utils.warnings import each_warning_once
from ..aft import RandomInterceptAFTBART
from ._arms import Arms
from ._means import Population
from ._models.wrappers import reach, unwrap


@dataclass(frozen=True, eq=False)
class Cohort:
    """The training rows or other ones, with the fitted outcome model that they go through."""

    X: Any
    outcome_model: Any
    treatment: int
    cluster: int | None
    arms: Arms
    n_jobs: int | None

    def other(self, X: Any, owner: str) -> Cohort:
        """Other rows with the same columns, or these rows for None."""
        if X is None:
            return self
        rows = replace(self, X=X)
        check_same_columns(rows.frame, list(self.frame.columns), owner)
        if list(rows.frame.columns) == list(self.frame.columns):
            return rows
        # The missing names were just warned of, and steps that pick columns by name need them.
        return replace(self, X=rows.frame.set_axis(self.frame.columns, axis=1).set_axis(rows.index))

    @property
    def model(self) -> RandomInterceptAFTBART:
        return unwrap(self.outcome_model)[1]

    @cached_property
    def frame(self) -> pd.DataFrame:
        return as_frame(self.X)

    @property
    def index(self) -> pd.Index:
        return self.X.index if isinstance(self.X, pd.DataFrame) else self.frame.index

    @property
    def covariates(self) -> Any:
        """What the propensity model sees."""
        return without_column(self.X, self.treatment)

    @cached_property
    def received(self) -> NDArray[np.intp]:
        return self.arms.codes(self.frame.iloc[:, self.treatment])

    def population(self) -> Population:
        """All rows, sent through the model's steps once for each arm."""
        with each_warning_once():
            tables = self.under_each_arm()
            versions = [self.model._encode(reach(self.outcome_model, X)[1]) for X in tables]
        n_jobs = self.model.n_jobs if self.n_jobs is None else self.n_jobs
        return Population(self.model._posterior, versions, np.arange(len(self.frame)), n_jobs)

    def under_each_arm(self) -> Iterator[Any]:
        return (with_column(self.X, self.treatment, arm) for arm in self.arms.labels)

    def among(self, arm: Any) -> Population:
        """Those who received an arm, or all rows for None."""
        if arm is None:
            return self.population()
        chosen = np.equal(self.arms.index(arm, "among"), self.received)
        if not chosen.any():
            raise ValueError(f"among={arm!r}, but no row of X received that arm.")
        return self.population().take(chosen)

    def as_treated(self) -> Rows:
        """The rows, encoded with the arms that they received."""
        return self.model._encode(reach(self.outcome_model, self.X)[1])

    def groups(self, by: Any, population: Population) -> tuple[pd.Index, NDArray[np.int32]]:
        """The values of a column among some of the rows, and each row's index into them."""
        column = self.frame.iloc[population.positions, column_position(self.frame, by, "by")]
        labels, codes = code_labels(column, "by")
        return labels.rename(column.name), codes
