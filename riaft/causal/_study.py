"""What a study is about: its patients, and the fitted models that they go through."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from threading import Lock
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._inputs import Rows, Target, as_measured, take_columns
from .._inputs.columns import check_same_columns
from .._inputs.covariates import unreadable_columns
from .._inputs.mistakes import find_leaks
from .._posterior.draw_sets import TimeDraws
from .._utils.parallel import Verbose
from .._utils.warnings import each_warning_once, silenced
from ._designs import Layout
from ._models import OutcomeModel, PooledPropensities, Propensities
from ._table import Arms, Table

Kept = TypeVar("Kept")
_OWNER = "CausalSurvivalEffect"


@dataclass(frozen=True, eq=False)
class Cohort(Table):
    """A table with the fitted outcome model. It encodes its rows once, and keeps them."""

    model: OutcomeModel
    n_jobs: int | None
    unused: tuple[int, ...] = ()
    """The positions of columns that are no covariates: start times, and `dropped_columns`."""
    _kept: dict[str, Any] = field(default_factory=dict, init=False)
    _locks: dict[str, Lock] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls, table: Table, model: OutcomeModel, n_jobs: int | None, unused: tuple[int, ...]
    ) -> Cohort:
        return cls(table.X, table.treatment, table.cluster, table.arms, model, n_jobs, unused)

    @cached_property
    def received(self) -> NDArray[np.intp]:
        return self.model.design.started(self)

    @property
    def fits(self) -> list[Cohort]:
        """The same patients as each fit has them: one for each completed table, usually one."""
        return [self]

    @property
    def posterior(self) -> TimeDraws:
        """The draws of all the fits."""
        return self.model.posterior

    @property
    def imputed(self) -> dict[Any, int]:
        """How many of the study's values were imputed, in each column that had any."""
        return {}

    @property
    def gap_words(self) -> str:
        return ""

    def fitted_again(self, layout: Layout) -> Cohort:
        """These patients, with the same models fitted to them in another layout."""
        return replace(self, model=self.model.fitted_to(*layout.to_fit(self)))

    def is_for(self, fitted: Any, n_jobs: int | None) -> bool:
        return self.n_jobs == n_jobs and self.model.is_view_of(fitted)

    def followed(self, layout: Layout) -> Cohort:
        """The rows that a layout makes of these patients."""
        if not layout.has_clones:
            return self
        return self.keep("followed", lambda: replace(self, X=layout.rows(self)))

    def keep(self, name: str, make: Callable[[], Kept]) -> Kept:
        """Do some work on these rows once, however many threads ask for it."""
        with self._locks.setdefault(name, Lock()), each_warning_once():
            if name not in self._kept:
                self._kept[name] = make()
        return self._kept[name]

    @property
    def versions(self) -> list[Rows]:
        """The rows, encoded with each arm in turn."""
        return self.keep("versions", lambda: [self.model.encode(X) for X in self.under_each_arm()])

    @property
    def as_treated(self) -> Rows:
        """The rows, encoded with the arms that they received."""
        return self.keep("as_treated", lambda: self.model.encode(self.X))

    @cached_property
    def measured(self) -> pd.DataFrame:
        """The frame as the models read it, with numbers that were written as text as numbers."""
        declared = self.model.categorical_columns(self.frame)
        positions = [j for j, label in enumerate(self.frame.columns) if label in declared]
        return as_measured(self.frame, [*positions, *self.roles])

    @property
    def covariates(self) -> Any:
        """What the propensity model sees. With no covariates it is a constant, from which a
        classifier learns each arm's share."""
        others = np.delete(np.arange(self.frame.shape[1]), [self.treatment, *self.unused])
        return take_columns(self.X, others) if len(others) else np.zeros((len(self), 1))

    def dropped_columns(self, target: Target | None) -> tuple[int, ...]:
        """The columns that the model's steps drop, and that nothing else should take for covariates
        either: names, dates and, given the outcome, row numbers and copies of it."""
        if not self.model.has_steps:
            return ()
        order = np.random.default_rng(0).permutation(len(self))
        with silenced():
            named = [*self.roles, *self.unused]
            leaks = [] if target is None else find_leaks(self.frame, named, target)
            return tuple(
                position
                for position in sorted({*leaks, *unreadable_columns(self.frame, named)})
                if np.array_equal(
                    self.model.encode(self.shuffled([position], order)).bins, self.as_treated.bins
                )
            )

    def twins_of(self, other: Cohort) -> NDArray[np.intp]:
        """For each of the other's rows, one of these that the model cannot tell from it, or -1."""
        if other is self:
            return np.arange(len(self))
        own, theirs = (
            pd.util.hash_pandas_object(
                pd.DataFrame(rows.bins.T).assign(c=rows.cluster), index=False
            )
            for rows in (self.versions[0], other.versions[0])
        )
        own = own.drop_duplicates()
        return np.append(own.index, -1)[pd.Index(own).get_indexer(theirs)]

    def other(self, X: Any) -> Cohort:
        """Other rows with the same columns, or these rows for None."""
        if X is None:
            return self
        rows, start = replace(self, X=X), self.model.design.start_column
        if start is not None and rows.frame.shape[1] == self.frame.shape[1] - 1:
            # New patients need no start times.
            check_same_columns(rows.frame, list(self.model.design.visible(self.frame)), _OWNER)
            frame = rows.frame.set_axis(self.frame.columns.delete(start), axis=1)
            frame = frame.reindex(columns=self.frame.columns)
            return replace(self, X=frame.set_axis(rows.index))
        check_same_columns(rows.frame, list(self.frame.columns), _OWNER)
        if list(rows.frame.columns) == list(self.frame.columns):
            return rows
        # The missing names were just warned of, and steps that pick columns by name need them.
        return replace(self, X=rows.frame.set_axis(self.frame.columns, axis=1).set_axis(rows.index))


@dataclass(frozen=True, eq=False)
class Study:
    """A fitted `CausalSurvivalEffect`, as the modules that answer its questions see it."""

    training: Cohort
    """The patients, each with the arm that was started."""
    layout: Layout
    seed: int
    verbose: Verbose
    propensity_models: Callable[[], list[Any]]
    """Returns each fit's propensity model. The first call fits them."""
    given_propensity_model: Any
    """To be cloned. It may not have been fitted."""
    is_part: bool = field(default=False, kw_only=True)
    """Whether it is one fit of several, whose short chains are judged only together."""

    @property
    def fits(self) -> list[Study]:
        """The study of each completed table. Work that refits, or that sets a row's propensity
        beside its covariates or its prediction, must be done for each."""

        def one(index: int, fit: Cohort) -> Study:
            def models() -> list[Any]:
                return [self.propensity_models()[index]]

            return replace(self, training=fit, propensity_models=models, is_part=True)

        fits = self.training.fits
        return [one(*each) for each in enumerate(fits)] if fits[1:] else [self]

    @property
    def words(self) -> str:
        """Sentences on the design and on missing values."""
        return f"{self.layout.words} {self.training.gap_words}".strip()

    @property
    def target(self) -> Target:
        """The patients' outcome."""
        return self.layout.target

    @property
    def origin(self) -> float:
        """Before this time, no one could be seen to have an event."""
        entry = self.target.entry
        return self.layout.design.origin if entry is None else float(entry.min())

    @property
    def followed(self) -> Cohort:
        """The rows that the model was fitted to. Their outcome is the layout's `followed`."""
        return self.training.followed(self.layout)

    @property
    def arms(self) -> Arms:
        return self.training.arms

    @property
    def model(self) -> OutcomeModel:
        return self.training.model

    def propensities(self, cohort: Cohort | None = None) -> Propensities:
        """By default, those of the training rows. It warns if their chains disagree."""
        cohort = self.training if cohort is None else cohort
        models, arms = self.propensity_models(), self.arms.labels

        def of_fit(fit: Cohort, model: Any) -> Propensities:
            return fit.keep("propensities", lambda: Propensities(model, fit.covariates, arms))

        chances, *others = each = list(map(of_fit, cohort.fits, models))
        if others:
            chances = cohort.keep("propensities", lambda: PooledPropensities(each))
        if not self.is_part:
            chances.check_convergence()
        return chances

    def sigma(self, cause: int | None) -> float:
        return float(np.mean([fit.model.sigma(cause) for fit in self.training.fits]))
