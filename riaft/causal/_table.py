"""A table of patients as it was given, and its arms."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._inputs import Target, Training, as_frame, check_treatment, with_column
from .._inputs.labels import factorize_complete, match_labels, plain_label
from .._inputs.messages import listing, show
from .._inputs.tables import foreign_frame
from .._utils.warnings import warn

Pairs = list[tuple[int, int]]

# A smaller arm is warned of, and gets no interval from resampling.
FEWEST_PATIENTS = 10


def check_arms(
    data: Training,
    treatment: int,
    cluster: int | None,
    start: int | None,
    target: Target,
    treated_at_zero: bool,
) -> pd.Index:
    """Search the table for slips in its arms and its patients, and return the arms' labels."""
    if start is not None:
        if start in (treatment, cluster):
            raise ValueError(
                f"The treatment_time column {show(data.frame.columns[start])} is also named as "
                "the treatment or the cluster. Name a column of its own."
            )
        # Start times tell who was treated, and are no covariate.
        data = replace(data, frame=with_column(data.frame, start, 0))
    labels, _ = check_treatment(data.frame, treatment, cluster, target)
    data.check_patients(treatment, cluster, target, treated_at_zero=treated_at_zero)
    return labels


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
