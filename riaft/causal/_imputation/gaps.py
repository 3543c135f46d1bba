"""Decide which gaps to fill, and warn of those that leave the arms confounded."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._inputs import as_measured
from ..._inputs.covariates import fit_coding, unreadable_columns
from ..._inputs.messages import listing, show
from ..._inputs.mistakes import find_leaks
from ..._utils.seeds import fixed_sample
from ..._utils.types import Floats
from ..._utils.warnings import silenced, warn
from .._designs import Layout
from .._table import Table
from .chains import Patients
from .imputer import Imputer
from .regressions import Mask

# A column has many gaps above this share. An arm lacks it by chance with less than this chance.
_MANY, _SURPRISE = 0.1, 1e-4
# It must predict the arm and the outcome by so many standard errors, and the rows that lack it
# must move their comparison by so many.
_SURE, _LARGE = 4.0, 0.3
_MOST_ROWS, _MOST_JUDGED = 20_000, 30


@dataclass(frozen=True, eq=False)
class Gaps:
    patients: Table
    layout: Layout
    declared: list[int]
    """The positions of numbers that have no order."""
    seed: int

    @cached_property
    def _roles(self) -> list[int]:
        start = self.layout.design.start_column
        return [*self.patients.roles, *([] if start is None else [start])]

    @cached_property
    def _flags(self) -> pd.DataFrame:
        """Where the covariates that have any gaps have them. They are labelled by position."""
        flags = as_measured(self.patients.frame, self._roles).isna()
        flags = flags.set_axis(range(flags.shape[1]), axis=1).drop(columns=self._roles)
        return flags.loc[:, flags.any()]

    @cached_property
    def _imputer(self) -> Imputer:
        """It leaves out names, dates and copies of the outcome, which a model refuses if no step
        drops them."""
        frame, named = self.patients.frame, [*self._roles, *self.declared]
        with silenced():
            leaks = find_leaks(frame, self._roles, self.layout.target)
            left_out = {*self._roles, *leaks, *unreadable_columns(frame, named)}
        covariates = [j for j in range(frame.shape[1]) if j not in left_out]
        return Imputer(self.patients, self.layout, covariates, self.declared, self.seed)

    def to_impute(self) -> Imputer | None:
        """None if there is nothing to fill."""
        self._warn_of_absent_columns(
            "Its values there are imputed as if the arms did not differ in it, which the data "
            "cannot show"
        )
        if self._flags.empty or not set(self._flags) & set(self._imputer.covariates):
            return None
        imputer, frame = self._imputer, self.patients.frame
        for column, levels in zip(imputer.coding.columns, imputer.patients.levels, strict=True):
            if len(column.shares) == 1 and (levels < 0).any():
                warn(
                    f"Column {show(frame.columns[column.position])} holds one value and gaps, so "
                    "its gaps were not imputed, and count as a second value. If they mean 'no', "
                    "fill them in."
                )
        for position in (imputer.covariates[j] for j in imputer.patients.gappy):
            if frame.dtypes.iloc[position].kind not in "biufm":
                # No fit will see the words that were read as gaps.
                fit_coding(frame.iloc[:, position], position in self.declared)
        return imputer if imputer.patients.gappy else None

    def warn_of_routing(self) -> None:
        self._warn_of_absent_columns(
            "The model cannot compare the arms at equal values of it, and takes its gaps for a "
            "sign of the arm"
        )
        shares, found = self._flags.mean(), []
        if not (many := shares[shares.between(_MANY, 1, "left")].nlargest(_MOST_JUDGED)).empty:
            # The model says what is wrong with a table that cannot be read.
            with suppress(TypeError, ValueError):
                covariates = self._imputer.covariates
                judged = [covariates.index(j) for j in sorted(many.index) if j in covariates]
                found = [covariates[j] for j in _confounders(self._imputer.patients, judged)]
        if found:
            names = self.patients.frame.columns
            each = ", ".join(f"{show(names[j])} ({shares[j]:.0%} of rows)" for j in found)
            warn(
                f"X has many gaps in what predicts both the treatment and the outcome: column "
                f"{each}. The model adjusts a row only for what it holds. That is right if those "
                "who chose the treatment did not know the value either. If only the records lack "
                'it, these rows stay confounded and the intervals miss: set missing="impute".'
            )

    def _warn_of_absent_columns(self, consequence: str) -> None:
        names, arms, flags = self.patients.frame.columns, self.layout.started, self._flags
        if empty := list(names[flags.columns[flags.all()].astype(int)]):
            warn(
                f"Column {listing(empty)} is missing in every row, so nothing is adjusted for it. "
                "Check that it was read and merged as meant, or drop it."
            )
        labels: dict[tuple[int, ...], list[Any]] = {}
        for position, column in flags.loc[:, ~flags.all()].items():
            counts = column.groupby(arms).agg(["sum", "size"])
            is_absent = counts["sum"] == counts["size"]
            lacking = counts[is_absent & (column.mean() ** counts["size"] < _SURPRISE)]
            if len(lacking):
                labels.setdefault(tuple(lacking.index), []).append(names[position])
        for lacking_arms, columns in labels.items():
            warn(
                f"Column {listing(columns)} is missing for every patient of arm "
                f"{listing([self.patients.arms.labels[arm] for arm in lacking_arms])}. "
                f"{consequence}. If it is when the treatment began, name it in treatment_time. If "
                "it describes or follows the treatment, drop it from X. If it is a confounder, "
                "compare only arms that record it."
            )


def _confounders(patients: Patients, judged: list[int]) -> list[int]:
    """Those of some columns that confound the rows which lack them, going by the rows which hold
    them. Each test is a linear regression, on all the other covariates and within clusters."""
    n_rows = len(patients.arms)
    rows, zeros = fixed_sample(n_rows, _MOST_ROWS), np.zeros(n_rows)
    arms = np.eye(patients.arms.max() + 1)[patients.arms]
    causes = map(patients.target.for_cause, range(max(len(patients.target.causes), 1)))
    events = np.transpose([patients.hazard(cause)(zeros)[0] for cause in causes])
    terms, found = patients.terms(patients.levels[:, rows]), []
    for j in judged:
        is_held = patients.levels[j, rows] >= 0
        held, column = rows[is_held], patients.columns[j]
        own, others = column.terms[patients.levels[j, held]], patients.others(terms[is_held], j)
        table = pd.DataFrame(np.hstack([own, arms[held], events[held], others]))
        table = (table - table.groupby(patients.cluster[held]).transform("mean")).to_numpy()
        table, others = np.hsplit(table, [table.shape[1] - others.shape[1]])
        if len(column.shares) < 2 or len(held) < 3 * (own.shape[1] + others.shape[1]):
            continue
        table = _beyond(others, table)
        own, given, seen = np.hsplit(table, np.cumsum([own.shape[1], arms.shape[1]]))
        of_arms, arm_is_sure = _explained(own, own, given)
        # A column that only steers the arm goes with the outcome too, until the arm is held fixed.
        of_events, event_is_sure = _explained(own, _beyond(given, own), _beyond(given, seen))
        bias = abs(of_arms.T @ of_events) / len(held) * (1 - is_held.mean()) * np.sqrt(n_rows)
        if (np.outer(arm_is_sure, event_is_sure) & (bias > _LARGE)).any():
            found.append(j)
    return found


def _beyond(others: Floats, values: Floats) -> Floats:
    return values - others @ np.linalg.lstsq(others, values, rcond=1e-9)[0]


def _explained(terms: Floats, adjusted: Floats, values: Floats) -> tuple[Floats, Mask]:
    """The terms' effects on each standardised value, and whether they are beyond chance."""
    values = values / np.maximum(values.std(axis=0), 1e-9)
    slopes, _, freedom, _ = np.linalg.lstsq(adjusted, values, rcond=1e-9)
    return terms @ slopes, np.sum((adjusted @ slopes) ** 2, axis=0) > freedom - 1 + _SURE**2
