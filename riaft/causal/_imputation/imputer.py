"""Complete tables. A gap takes the value of a donor: a patient who was recorded at its level."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._utils.parallel import Verbose, run_fits
from ..._utils.seeds import hashed_uniforms, seed_sequence
from ..._utils.types import Floats
from ..._utils.warnings import silenced
from .._designs import Layout
from .._table import Table
from .chains import Patients, choose, fill
from .coding import Coding, Levels
from .filling import filled
from .regressions import Choice, Score

Fit = TypeVar("Fit")

# For rows with no outcome: the draws that settle a column's model, and the sweeps over the gaps.
_SETTLING, _SWEEPS = 8, 6


@dataclass(frozen=True, eq=False)
class Imputer:
    table: Table
    """The study's patients."""
    layout: Layout
    covariates: list[int]
    declared: list[int]
    """The positions of numbers that have no order."""
    seed: int
    donors: NDArray[np.int32] | None = None
    """(imputations, gaps), once they are drawn."""
    _models: dict[tuple[int, int], Choice | Score] = field(default_factory=dict, init=False)

    def saved(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("covariates", "declared", "seed", "donors")}

    @cached_property
    def coding(self) -> Coding:
        with silenced():
            return Coding.fit(self.table.frame, self.covariates, self.table.cluster, self.declared)

    @cached_property
    def patients(self) -> Patients:
        read = self._read(self.table)
        return Patients(self.coding.columns, *read, self.layout.started, self.layout.target)

    @property
    def counts(self) -> dict[Any, int]:
        """The number of gaps in each column that is imputed."""
        labels, patients = self.table.frame.columns[self.covariates], self.patients
        return {labels[j]: int(np.sum(patients.levels[j] < 0)) for j in patients.gappy}

    def run(
        self, fits: Sequence[Callable[[Any], Fit]], n_jobs: int | None, verbose: Verbose
    ) -> tuple[Imputer, list[Fit]]:
        """Draw a completed table for each function, and call it on that."""
        own = run_fits(_impute_and_fit, self, list(enumerate(fits)), n_jobs, verbose, "Imputations")
        donors, fitted = zip(*own, strict=True)
        return replace(self, donors=np.array(donors, np.int32)), list(fitted)

    def completed(self, table: Table, donors: NDArray[np.integer]) -> Any:
        """The X of a table of the study's own patients."""
        columns, rows = self._gaps(self.patients.levels, self.patients.gappy)
        return filled(
            table, self.table, np.array([np.take(self.covariates, columns), rows, donors])
        )

    def typical(self, table: Table) -> Any:
        """The X of any table, with one middling value in all the gaps of a column."""
        levels, _ = self._read(table)
        columns, rows = self._gaps(levels, self._fillable)
        middles = [
            np.searchsorted(own.shares.cumsum(), 0.5) * own.is_ordered
            for own in self.coding.columns
        ]
        levels[columns, rows] = np.take(middles, columns)
        return self._fill(table, levels, columns, rows, np.zeros(len(rows)))

    def guessed(self, table: Table) -> list[Any]:
        """Each imputation's X of rows that have no outcome. Their gaps are drawn given their other
        covariates and their cluster. A row's draws do not depend on the rows beside it."""
        assert self.donors is not None
        given, cluster = self.coding.read(table.frame)
        columns, rows = self._gaps(given, self._fillable)
        some, places = np.unique(rows, return_inverse=True)
        known = pd.DataFrame(given[:, some].T).assign(cluster=cluster[some])
        keys, tables = pd.util.hash_pandas_object(known, index=False).to_numpy(), []
        cells = keys[places] + columns.astype(np.uint64)
        for fit, picks in enumerate(hashed_uniforms(self.seed, np.arange(len(self.donors)), cells)):
            levels = given.copy()
            levels[:, some] = self._guess(given[:, some], cluster[some], keys, fit)
            tables.append(self._fill(table, levels, columns, rows, picks))
        return tables

    def _guess(
        self, given: Levels, cluster: NDArray[np.int32], keys: NDArray[np.uint64], fit: int
    ) -> Levels:
        assert self.donors is not None
        patients, levels = self.patients, given.copy()
        terms = patients.terms(levels)
        gaps = {j: rows for j in self._fillable if len(rows := np.flatnonzero(given[j] < 0))}
        for sweep in range(_SWEEPS):
            for j, rows in gaps.items():
                others = patients.others(terms[rows], j)
                chances = self._model(fit, j).log_chances(others, cluster[rows])
                step = np.array([sweep * len(given) + j])
                # The imputations share each row's range out between them.
                (uniforms,) = hashed_uniforms(self.seed + 1, step, keys[rows])
                new = choose(chances, (uniforms + fit / len(self.donors)) % 1)
                patients.set_level(levels, terms, j, rows, new)
        return levels

    def _model(self, fit: int, column: int) -> Choice | Score:
        """Of one column given the others, in one completed table."""
        if (fit, column) not in self._models:
            assert self.donors is not None
            patients, levels = self.patients, self.patients.levels.copy()
            columns, rows = self._gaps(levels, patients.gappy)
            levels[columns, rows] = levels[columns, self.donors[fit]]
            seed = seed_sequence(self.seed, f"new rows {fit} {column}")
            model = patients.model_of(column, np.random.default_rng(seed))
            others = patients.others(patients.terms(levels), column)
            for _ in range(_SETTLING):
                model.draw(
                    others, patients.cluster, levels[column], patients.others(patients.kept, column)
                )
            self._models[fit, column] = model
        return self._models[fit, column]

    def draw(self, fit: int) -> NDArray[np.intp]:
        """A donor for each gap in the study's own patients."""
        generator = np.random.default_rng(seed_sequence(self.seed, f"imputation {fit}"))
        levels = fill(self.patients, generator)
        columns, rows = self._gaps(self.patients.levels, self.patients.gappy)
        return self._donors(columns, levels[columns, rows], generator.random(len(rows)))

    @property
    def _fillable(self) -> list[int]:
        return [j for j, column in enumerate(self.coding.columns) if len(column.shares) > 1]

    def _read(self, table: Table) -> tuple[Levels, NDArray[np.int32]]:
        with silenced():
            return self.coding.read(table.frame)

    def _gaps(self, levels: Levels, columns: list[int]) -> tuple[NDArray[np.intp], ...]:
        places, rows = np.nonzero(levels[columns] < 0)
        return np.array(columns, np.intp)[places], rows

    def _fill(
        self,
        table: Table,
        levels: Levels,
        columns: NDArray[np.intp],
        rows: NDArray[np.intp],
        picks: Floats,
    ) -> Any:
        donors = self._donors(columns, levels[columns, rows], picks)
        return filled(
            table, self.table, np.array([np.take(self.covariates, columns), rows, donors])
        )

    def _donors(self, columns: NDArray[np.intp], levels: Levels, picks: Floats) -> NDArray[np.intp]:
        """`picks` are uniform, and choose among the patients who were recorded at each level."""
        donors = np.empty(len(columns), np.intp)
        for column in np.unique(columns):
            own, order = columns == column, np.argsort(self.patients.levels[column], kind="stable")
            ranked = self.patients.levels[column, order]
            first, last = (np.searchsorted(ranked, levels[own], side) for side in ("left", "right"))
            donors[own] = order[first + (picks[own] * (last - first)).astype(int)]
        return donors


def _impute_and_fit(
    imputer: Imputer, job: tuple[int, Callable[[Any], Fit]]
) -> tuple[NDArray[np.intp], Fit]:
    donors = imputer.draw(job[0])
    return donors, job[1](imputer.completed(imputer.table, donors))
