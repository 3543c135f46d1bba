"""The one call with which every `fit` reads and checks its data."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils.warnings import warn
from .arrow import without_views
from .labels import factorize_complete
from .messages import name_rows
from .mistakes import (
    check_covariates,
    warn_of_entry_as_column,
    warn_of_immortal_time,
    warn_of_late_arms,
    warn_of_repeated_patients,
    warn_of_row_order,
    warn_of_unlike_grids,
)
from .tables import as_column, as_frame, blank_among, is_blank, take_rows
from .target import Target
from .target_columns import outcome_frame


@dataclass(frozen=True, eq=False)
class Training:
    """The data of a fit, without blank rows.

    Attributes
    ----------
    X, y : as given
        In the user's own containers, to pass on to another estimator.
    params : dict
        The other arguments of the fit, such as an offset.
    frame : DataFrame
        `X` as `as_frame` gives it.
    """

    X: Any
    y: Any
    params: dict[str, Any]
    frame: pd.DataFrame

    @property
    def y_for_frame(self) -> Any:
        """`y` without an index of its own, to pass on beside `frame`."""
        is_indexed = isinstance(self.y, pd.DataFrame | pd.Series)
        return self.y.reset_index(drop=True) if is_indexed else self.y

    def take(self, is_kept: NDArray[np.bool_]) -> "Training":
        if is_kept.all():
            return self
        rows = np.flatnonzero(is_kept)
        X, params = take_rows(self.X, rows), take_per_row(self.params, len(self.frame), rows)
        return Training(X, take_rows(self.y, rows), params, as_frame(X))

    def check_columns(self, named: Iterable[Any], target: Target | None = None) -> None:
        """Look for columns that no model should see. `named` are the columns that have a role."""
        labels = list(self.frame.columns)
        positions = set()
        for column in named:
            if isinstance(column, int | np.integer) and -len(labels) <= column < len(labels):
                positions.add(int(column) % len(labels))
            elif isinstance(column, Hashable) and column in labels:
                positions.add(labels.index(column))
        check_covariates(self.frame, positions, target)
        if target is not None:
            warn_of_entry_as_column(self.frame, positions, target)

    def check_patients(
        self, treatment: int, cluster: int | None, target: Target, *, treated_at_zero: bool = True
    ) -> None:
        """Look for signs that a study's rows are not one for each patient, on one clock.

        This is for the user's own table, and not for rows that were made from it. Without
        `treated_at_zero`, the study already allows for the wait for a treatment.
        """
        index = self.X.index if isinstance(self.X, pd.DataFrame) else self.frame.index
        arms = factorize_complete(self.frame.iloc[:, treatment], "treatment")
        warn_of_repeated_patients(self.frame, index, treatment, cluster, target)
        warn_of_late_arms(target, *arms)
        warn_of_unlike_grids(target, *arms)
        if treated_at_zero:
            warn_of_immortal_time(target, *arms)


def check_training(X: Any, y: Any, params: Mapping[str, Any] | None = None) -> Training:
    """Check that the rows of `X`, `y` and `params` belong together, and drop blank ones.

    A model then calls `check_columns`. An estimator that wraps one leaves that to it, since a
    Pipeline step in between may drop the columns at fault.
    """
    X = without_views(X)
    frame, params = as_frame(X), dict(params or {})
    for name, values in {"y": y, **params}.items():
        warn_of_row_order({"X": X, name: values})
    blank = blank_among(frame, np.arange(len(frame)))
    if len(blank):
        blank = blank[_lacks_outcome(y, len(frame))[blank]]
    if len(blank) in (0, len(frame)):
        return Training(X, y, params, frame)

    kept = np.delete(np.arange(len(frame)), blank)
    later = " Later messages count positions without them." if blank[0] < len(kept) else ""
    warn(f"X and y are blank in {name_rows(blank)}. These rows were dropped.{later}")
    return Training(X, y, params, frame).take(np.isin(np.arange(len(frame)), kept))


def take_per_row(params: Mapping[str, Any], n_rows: int, rows: NDArray[np.intp]) -> dict[str, Any]:
    """Select rows of those arguments that have one value a row."""
    taken = dict(params)
    for name, values in params.items():
        if pd.api.types.is_list_like(values, allow_sets=False) or hasattr(values, "shape"):
            is_per_row = not isinstance(values, Mapping) and np.shape(values)[:1] == (n_rows,)
            taken[name] = take_rows(values, rows) if is_per_row else values
    return taken


def _lacks_outcome(y: Any, n_rows: int) -> NDArray[np.bool_]:
    """Flag the rows in which any part of `y` is missing. A `y` that is unfit is refused later."""
    try:
        columns = [column for _, column in outcome_frame(y).items()]
    except ValueError:
        try:
            columns = [as_column(y, "y")]
        except ValueError:
            return np.zeros(n_rows, dtype=bool)
    if len(columns[0]) != n_rows:
        return np.zeros(n_rows, dtype=bool)
    return np.any([is_blank(column) for column in columns], axis=0)
