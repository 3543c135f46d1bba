"""A cohort whose gaps are filled in several ways, with one fit for each completed table."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from .._inputs import Rows
from .._inputs.messages import listing
from .._posterior.pooled import Pooled, PooledRows
from .._utils.warnings import silenced
from ._designs import Layout
from ._imputation import Imputer
from ._models import OutcomeModel
from ._study import Cohort
from ._table import Table


@dataclass(frozen=True, eq=False, kw_only=True)
class ImputedCohort(Cohort):
    """Its table is as it was recorded, and its `model` is the first of `models`."""

    models: list[OutcomeModel]
    imputer: Imputer
    complete: Callable[[Table], list[Any]]
    """Gives each fit's X."""

    @classmethod
    def pool(
        cls, imputer: Imputer, models: list[OutcomeModel], n_jobs: int | None, unused: Any
    ) -> ImputedCohort:
        def complete(table: Table) -> list[Any]:
            assert imputer.donors is not None
            return [imputer.completed(table, donors) for donors in imputer.donors]

        if len({(len(model.posterior), model.posterior.n_chains) for model in models}) > 1:
            raise ValueError(
                "The fits to the completed tables have different numbers of chains or draws, so "
                "they cannot be pooled. Leave n_chains and n_draws out of the search."
            )
        table = imputer.table
        own = table.X, table.treatment, table.cluster, table.arms, models[0], n_jobs, unused
        return cls(*own, models=models, imputer=imputer, complete=complete)

    @property
    def fits(self) -> list[Cohort]:
        def each() -> list[Cohort]:
            tables = zip(self.complete(self), self.models, strict=True)
            return [self._plain(X, model) for X, model in tables]

        return self.keep("fits", each)

    @property
    def posterior(self) -> Pooled:
        return Pooled([model.posterior for model in self.models])

    @property
    def versions(self) -> list[Rows]:
        def pool() -> list[Rows]:
            each = zip(*(fit.versions for fit in self.fits), strict=True)
            with silenced():
                return list(map(PooledRows.of, self._typical.versions, list(each)))

        return self.keep("versions", pool)

    @property
    def as_treated(self) -> Rows:
        each = [fit.as_treated for fit in self.fits]
        with silenced():
            return PooledRows.of(self._typical.as_treated, each)

    @property
    def imputed(self) -> dict[Any, int]:
        return self.imputer.counts

    @property
    def gap_words(self) -> str:
        words = (
            f"Missing values of {listing(list(self.imputed))} were imputed, and the results of "
            f"{len(self.models)} completed tables are pooled."
        )
        is_other = self.complete == self.imputer.guessed
        return words + " Gaps in the table given are drawn from its other covariates." * is_other

    def followed(self, layout: Layout) -> Cohort:
        if not layout.has_clones:
            return self

        def complete(table: Table) -> list[Any]:
            return [fit.followed(layout).X for fit in self.fits]

        return self.keep("followed", lambda: replace(self, X=layout.rows(self), complete=complete))

    def dropped_columns(self, target: Any) -> tuple[int, ...]:
        return self.fits[0].dropped_columns(target)

    def other(self, X: Any) -> Cohort:
        return (
            self
            if X is None
            else replace(self, X=super().other(X).X, complete=self.imputer.guessed)
        )

    def fitted_again(self, layout: Layout) -> Cohort:
        fits = [partial(_fit, model, self.imputer.table, layout) for model in self.models]
        imputer, models = replace(self.imputer, layout=layout).run(fits, self.n_jobs, False)
        return self.pool(imputer, models, self.n_jobs, self.unused)

    @property
    def _typical(self) -> Cohort:
        """Imputed values have seen the arm and the outcome. What ranks or screens rows must not."""
        return self.keep("typical", lambda: self._plain(self.imputer.typical(self), self.model))

    def _plain(self, X: Any, model: OutcomeModel) -> Cohort:
        return Cohort(X, self.treatment, self.cluster, self.arms, model, self.n_jobs, self.unused)


def _fit(model: OutcomeModel, patients: Table, layout: Layout, X: Any) -> OutcomeModel:
    return model.fitted_to(*layout.to_fit(replace(patients, X=X)))
