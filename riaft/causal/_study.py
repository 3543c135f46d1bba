"""What a study is about: its arms, its rows, and the fitted models that they go through."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from threading import Lock
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._inputs import Rows, Target, as_frame, as_measured, take_columns, with_column
from .._inputs.columns import check_same_columns
from .._inputs.covariates import unreadable_columns
from .._inputs.labels import factorize_complete, match_labels, plain_label
from .._inputs.messages import listing, show
from .._inputs.mistakes import find_leaks
from .._inputs.tables import foreign_frame
from .._utils.parallel import Verbose
from .._utils.warnings import each_warning_once, silenced, warn
from ._models import OutcomeModel, Propensities

Kept = TypeVar("Kept")
Pairs = list[tuple[int, int]]

# A smaller arm is warned of, and gets no interval from resampling.
FEWEST_PATIENTS = 10


@dataclass(frozen=True)
class Arms:
    labels: list[Any]

    @classmethod
    def of(cls, labels: Any) -> Arms:
        # An array's own tolist would turn dates and durations into integers.
        return cls(pd.Index(labels).tolist())

    def __len__(self) -> int:
        return len(self.labels)

    def index(self, label: Any, argument: str) -> int:
        (place,) = match_labels([plain_label(label)], list(map(plain_label, self.labels)))
        if not place:
            raise ValueError(
                f"{argument} names the arm {show(label)}, but the arms are "
                f"{listing(self.labels, limit=20)}."
            )
        return int(place) - 1

    def codes(self, column: pd.Series) -> NDArray[np.intp]:
        found, codes = factorize_complete(column, "treatment")
        return np.array([self.index(label, "The treatment column") for label in found])[codes]

    def pairs(self, reference: Any) -> Pairs:
        if reference is None:
            return list(combinations(range(len(self)), 2))
        base = self.index(reference, "reference")
        return [(arm, base) for arm in range(len(self)) if arm != base]

    def pair(self, treatment: Any, reference: Any) -> tuple[int, int]:
        a, b = self.index(treatment, "treatment"), self.index(reference, "reference")
        if a == b:
            raise ValueError(
                f"treatment and reference must be two different arms of {self.labels}."
            )
        return a, b

    def table(self, pairs: Pairs) -> pd.DataFrame:
        rows = [(self.labels[a], self.labels[b]) for a, b in pairs]
        return pd.DataFrame(rows, columns=["treatment", "reference"])


@dataclass(frozen=True, eq=False)
class Table:
    """Rows as the user gave them, with the positions of the columns that have a role."""

    X: Any
    treatment: int
    cluster: int | None
    arms: Arms

    def __len__(self) -> int:
        return len(self.frame)

    @cached_property
    def frame(self) -> pd.DataFrame:
        return as_frame(self.X)

    @property
    def roles(self) -> list[int]:
        """The positions of the treatment and of any cluster."""
        return [self.treatment] if self.cluster is None else [self.treatment, self.cluster]

    @property
    def index(self) -> pd.Index:
        return self.X.index if isinstance(self.X, pd.DataFrame) else self.frame.index

    @cached_property
    def received(self) -> NDArray[np.intp]:
        """Each row's index into the arms."""
        return self.arms.codes(self.frame.iloc[:, self.treatment])

    @cached_property
    def clusters(self) -> NDArray[np.int32] | None:
        """Each row's cluster, counted from 0."""
        if self.cluster is None:
            return None
        return factorize_complete(self.frame.iloc[:, self.cluster], "cluster")[1]

    def warn_of_tiny_arms(self) -> None:
        sizes = zip(self.arms.labels, np.bincount(self.received), strict=True)
        if tiny := [f"{size} in arm {show(arm)}" for arm, size in sizes if size < FEWEST_PATIENTS]:
            warn(
                f"The treatment column {show(self.frame.columns[self.treatment])} has very few "
                f"patients in some arms: {', '.join(tiny)}. Their effects rest mostly on the "
                "prior. If a label is misspelt, correct it. If not, merge or drop the arm."
            )

    def shuffled(self, positions: list[int], order: NDArray[np.intp]) -> Any:
        """A copy of X, in the same container, with some columns in another order of rows."""
        if isinstance(self.X, pd.DataFrame):
            frame = self.X.copy()
            for position in positions:
                frame.isetitem(position, frame.iloc[order, position].array)
            return frame
        if (table := foreign_frame(self.X)) is not None:
            columns = [table[table.columns[position]][order] for position in positions]
            return table.with_columns(*columns).to_native()
        array = np.array(self.X)
        array[:, positions] = array[np.ix_(order, np.array(positions))]
        return array

    def under_each_arm(self) -> Iterator[Any]:
        return (with_column(self.X, self.treatment, arm) for arm in self.arms.labels)


@dataclass(frozen=True, eq=False)
class Cohort(Table):
    """A table with the fitted outcome model. It encodes its rows once, and keeps them."""

    model: OutcomeModel
    n_jobs: int | None
    unused: tuple[int, ...] = ()
    """The positions of columns that are no covariates. See `dropped_columns`."""
    _kept: dict[str, Any] = field(default_factory=dict, init=False)
    _locks: dict[str, Lock] = field(default_factory=dict, init=False)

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
            leaks = [] if target is None else find_leaks(self.frame, self.roles, target)
            return tuple(
                position
                for position in sorted({*leaks, *unreadable_columns(self.frame, self.roles)})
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
        rows = replace(self, X=X)
        check_same_columns(rows.frame, list(self.frame.columns), "CausalSurvivalEffect")
        if list(rows.frame.columns) == list(self.frame.columns):
            return rows
        # The missing names were just warned of, and steps that pick columns by name need them.
        return replace(self, X=rows.frame.set_axis(self.frame.columns, axis=1).set_axis(rows.index))


@dataclass(frozen=True, eq=False)
class Study:
    """A fitted `CausalSurvivalEffect`, as the modules that answer its questions see it."""

    training: Cohort
    target: Target
    seed: int
    verbose: Verbose
    propensity_model: Callable[[], Any]
    """Returns the fitted propensity model. The first call fits it."""

    @property
    def arms(self) -> Arms:
        return self.training.arms

    @property
    def model(self) -> OutcomeModel:
        return self.training.model

    def propensities(self, cohort: Cohort | None = None) -> Propensities:
        """By default, those of the training rows. It warns if their chains disagree."""
        cohort = self.training if cohort is None else cohort
        model, arms = self.propensity_model(), self.arms.labels
        chances = cohort.keep("propensities", lambda: Propensities(model, cohort.covariates, arms))
        chances.check_convergence()
        return chances
