"""Say which rows stand out, as rules on the user's own columns, from a shallow regression tree."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.tree import DecisionTreeRegressor

from .._inputs.labels import factorize
from .._inputs.messages import show
from .._utils.types import Floats
from ._means import Positions
from ._study import Cohort

# Ordering so many levels by their mean would fit noise, as with an identifier that a step drops.
_MANY_LEVELS, _ROWS_PER_LEVEL = 10, 5


def describe_rows(
    cohort: Cohort, rows: Positions, response: Floats, max_depth: int, min_rows: int
) -> list[tuple[str, Positions]]:
    """Share some rows out by their covariates, from the highest mean response to the lowest.

    Each rule comes with its indices into `rows`.
    """
    if not len(rows):
        return [("no rows", rows)]
    leaves = find_rules(_features(cohort, rows), response, max_depth, min_rows)
    return sorted(leaves, key=lambda leaf: -response[leaf[1]].mean())


def single_conditions(
    cohort: Cohort, response: Floats, min_rows: int
) -> list[tuple[str, Positions]]:
    """Both sides of each covariate's own best split, over all rows."""
    features = _features(cohort, np.arange(len(cohort)))
    return [leaf for feature in features for leaf in find_rules([feature], response, 1, min_rows)]


def _features(cohort: Cohort, rows: Positions) -> list[Feature]:
    left_out = cohort.treatment, cohort.cluster, *cohort.unused
    categorical = cohort.model.categorical_columns(cohort.frame)
    return features_of(cohort.measured.take(rows), left_out, categorical)


@dataclass(frozen=True)
class _Condition:
    """What a leaf asks of one column: to be one of `levels` if there are any, or else in bounds."""

    levels: tuple[str, ...] | None = None
    above: str | None = None
    up_to: str | None = None
    missing: bool = False

    def text(self, name: str) -> str:
        if self.levels == ():
            return f"{name} is missing"
        if self.levels is not None:
            listed = ", ".join(self.levels)
            text = f"{name} = {listed}" if len(self.levels) == 1 else f"{name} in {{{listed}}}"
        elif self.above and self.up_to:
            text = f"{self.above} < {name} <= {self.up_to}"
        elif self.above or self.up_to:
            text = f"{name} > {self.above}" if self.above else f"{name} <= {self.up_to}"
        else:
            return f"{name} is not missing"
        return f"({text} or missing)" if self.missing else text


@dataclass(frozen=True, eq=False)
class Feature:
    """A column as codes into its distinct values, which loses nothing to the tree's float32."""

    name: str
    values: pd.Index
    codes: NDArray[np.integer]
    """-1 is missing."""
    is_ordered: bool
    is_listed: bool
    """Whether rules list its values, and do not bound them."""

    @classmethod
    def of(cls, column: pd.Series, declared_categorical: bool) -> Feature:
        name = column.name if isinstance(column.name, str) else f"X[{column.name}]"
        if column.dtype.kind in "iufmM" and not declared_categorical:
            codes, values = pd.factorize(column, sort=True)
            return cls(name, values, codes, True, len(values) <= 2)
        values, codes = factorize(column)
        return cls(name, values, codes, getattr(column.dtype, "ordered", False), True)

    @property
    def is_usable(self) -> bool:
        most = max(_MANY_LEVELS, len(self.codes) / _ROWS_PER_LEVEL)
        return len(self.values) > 0 and (self.is_ordered or len(self.values) <= most)

    def ranks(self, rows: Positions, response: Floats) -> Floats:
        codes = self.codes[rows]
        if self.is_ordered:
            return np.where(codes < 0, np.nan, codes)
        # The best split into two sets of levels is a cut through the order of their means.
        means = np.bincount(codes + 1, response) / np.maximum(np.bincount(codes + 1), 1)
        return np.argsort(np.argsort(means))[codes + 1].astype(np.float64)

    def narrow(self, condition: _Condition, own: Positions, other: Positions) -> _Condition:
        """Add what sets the rows on one side of a split apart from those on the other."""
        codes, rest = np.unique(self.codes[own]), self.codes[other]
        condition = replace(condition, missing=bool(codes[0] < 0))
        codes, rest = codes[codes >= 0], rest[rest >= 0]
        if self.is_listed or not len(codes):
            return replace(condition, levels=tuple(show(self.values[code]) for code in codes))
        if not len(rest):
            return condition
        if codes[-1] < rest.min():
            return replace(condition, up_to=self._cut(codes[-1], rest.min()))
        return replace(condition, above=self._cut(rest.max(), codes[0]))

    def _cut(self, below: int, above: int) -> str:
        """A short way to write a value from the first up to, but not including, the second."""
        low, high = self.values[below], self.values[above]
        if self.values.dtype.kind in "iuf":
            for digits in range(1, 18):
                for value in (float(low) + float(high)) / 2, float(low):
                    rounded = float(f"{value:.{digits}g}")
                    if low <= rounded < high and (
                        self.values.dtype.kind == "f" or rounded % 1 == 0
                    ):
                        return f"{rounded!r}".removesuffix(".0")
        return str(low).removesuffix(" 00:00:00")


def features_of(
    frame: pd.DataFrame, left_out: Collection[int | None], categorical: Collection[Any]
) -> list[Feature]:
    """`left_out` holds positions, and `categorical` the labels of numbers that have no order."""
    features = (
        Feature.of(column, label in categorical)
        for position, (label, column) in enumerate(frame.items())
        if position not in left_out
    )
    return [feature for feature in features if feature.is_usable]


def find_rules(
    features: list[Feature], response: Floats, max_depth: int, min_rows: int
) -> Iterator[tuple[str, Positions]]:
    """Yield each leaf's rule and rows. The tree grows stump by stump, to order levels afresh."""

    def grow(
        rows: Positions, path: dict[Feature, _Condition], depth: int
    ) -> Iterator[tuple[str, Positions]]:
        split = _best_split(features, rows, response[rows], min_rows) if depth < max_depth else None
        if split is None:
            texts = [condition.text(feature.name) for feature, condition in path.items()]
            yield " and ".join(texts) or "all rows", rows
            return
        feature, left, right = split
        for own, other in (left, right), (right, left):
            condition = feature.narrow(path.get(feature, _Condition()), own, other)
            yield from grow(own, {**path, feature: condition}, depth + 1)

    return grow(np.arange(len(response)), {}, 0)


def _best_split(
    features: list[Feature], rows: Positions, response: Floats, min_rows: int
) -> tuple[Feature, Positions, Positions] | None:
    if not features or np.ptp(response) == 0:
        return None
    # The tree's tolerances are absolute, and the unit of time must not matter.
    response = (response - response.mean()) / response.std()
    ranks = np.column_stack([feature.ranks(rows, response) for feature in features])
    stump = DecisionTreeRegressor(max_depth=1, min_samples_leaf=min_rows, random_state=0)
    if stump.fit(ranks, response).get_n_leaves() == 1:
        return None
    is_left = stump.apply(ranks) == stump.tree_.children_left[0]
    return features[stump.tree_.feature[0]], rows[is_left], rows[~is_left]
