"""What every design gives, and the plain one: each patient is one row, as it was given."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._inputs import Target, take_columns
from ..._inputs.messages import listing, refuse_rows, show
from ..._inputs.tables import take_rows, with_column, with_labels
from ..._inputs.training import take_per_row
from ..._utils.types import Floats
from ..._utils.warnings import warn
from .._table import Table
from .start_times import find_untreated, read_starts, starts_in_follow_up

Positions = NDArray[np.intp]


@dataclass(frozen=True)
class Design:
    """The rule that turns patients into the rows to fit. It holds no data, so it can be saved, and
    applied to held-out patients."""

    start_column: int | None = None
    """The position in X of the times at which treatment started. No model sees it."""
    untreated: int | None = None
    """The arm of those who have no such time."""
    end: float = 0.0
    """The time by which a treatment must have started."""
    no_one_waited: bool = True
    """Whether every treatment in the training data began at time zero."""

    @property
    def origin(self) -> float:
        """The time at which the outcome model's clock starts."""
        return 0.0

    def saved(self) -> dict[str, Any]:
        return {"kind": type(self).__name__, **asdict(self)}

    def reading(self, table: Table, start_column: int | None) -> Design:
        """The design for a training table, whose start times are in this column."""
        if start_column is None:
            return self
        waited = np.any(read_starts(table.frame.iloc[:, start_column]) > 0)
        untreated = find_untreated(table, start_column)
        return type(self)(start_column, untreated, self.end, no_one_waited=not waited)

    def lay_out(self, table: Table, target: Target) -> Layout:
        everyone, arms = np.arange(len(table)), table.received
        return Layout(self, target, everyone, arms, target, everyone, arms, target)

    def started(self, table: Table) -> Positions:
        """The arm that each row counts in. Later starters were untreated, if any arm is."""
        arms = table.arms.codes(table.frame.iloc[:, table.treatment])
        if self.start_column is None or self.untreated is None:
            return arms
        is_later = read_starts(table.frame.iloc[:, self.start_column]) > self.end
        return np.where(is_later, self.untreated, arms)

    def check(self, layout: Layout, given: Table) -> None:
        """Refuse a layout that no model could be fitted to."""

    def visible(self, X: Any) -> Any:
        """The columns of a table that models may see."""
        if self.start_column is None:
            return X
        return take_columns(X, np.delete(np.arange(np.shape(X)[1]), self.start_column))


@dataclass(frozen=True)
class Waiting(Design):
    """A design for treatments that start after time zero."""

    argument: ClassVar[str]
    """The study's argument that gives `end`."""

    def starts(self, table: Table, target: Target) -> Floats:
        """Infinite for those who never started. Without their column, all started at zero."""
        if self.start_column is None:
            return np.zeros(len(table))
        return starts_in_follow_up(table.frame.iloc[:, self.start_column], target)

    def count_arms(self, table: Table, arms: Positions, name: str = "In arm {}") -> dict[str, Any]:
        counts = enumerate(np.bincount(arms).tolist())
        return {name.format(show(table.arms.labels[arm])): n for arm, n in counts if n}

    def check(self, layout: Layout, given: Table) -> None:
        subject, starts = f"{self.argument}={self.end:g}", self.starts(given, layout.given)
        if layout.followed is layout.given:
            return
        if not np.any(layout.followed.last_seen > self.end):
            raise ValueError(
                f"No one is followed past {subject}: the last time in y is "
                f"{layout.given.last_seen.max():g}. Choose an earlier one, in the unit of y."
            )
        counted = layout.started[
            (starts[layout.kept] <= self.end) | (layout.started == self.untreated)
        ]
        for arm in np.setdiff1d(np.arange(len(given.arms)), counted).tolist():
            refuse_rows(
                given.received == arm,
                f"{subject} leaves arm {show(given.arms.labels[arm])} empty: the treatment started "
                "later, or follow-up had ended,",
                f"Choose another {self.argument}, in the unit of y, or drop the arm.",
            )
        before, after = (
            np.bincount(arms, own.observed, len(given.arms)) > 0
            for arms, own in [(given.received, layout.given), (layout.arm, layout.followed)]
        )
        if not after.any():
            raise ValueError(f"{subject} leaves no event to learn from. Choose an earlier one.")
        if bare := [given.arms.labels[arm] for arm in np.flatnonzero(before & ~after)]:
            warn(
                f"{subject} leaves no event in arm {listing(bare)}. Its effects rest on the prior."
            )


@dataclass(frozen=True, eq=False)
class Layout:
    """A design, applied to some patients. Every time in it counts from their time zero.

    It rests on their arms and times alone, so one layout serves all tables of the same patients,
    such as those whose gaps were filled in different ways.
    """

    design: Design
    given: Target
    """The outcome of every row that was given."""
    kept: Positions
    """The given rows that are compared and averaged over: the patients."""
    started: Positions
    """Each patient's arm."""
    target: Target
    """Each patient's outcome."""
    patient: Positions
    """For each row to fit, an index into the patients. Folds must keep a patient's rows together.
    They are neighbours, and the first has the arm that was `started`."""
    arm: Positions
    """Each such row's arm."""
    followed: Target
    """Each such row's outcome."""
    words: str = ""
    """Sentences on what is compared, and among whom."""
    flow: dict[str, Any] = field(default_factory=dict)
    """How many of the given patients went each way."""
    starts: Floats | None = None
    """If patients have clones, when each started treatment. It is infinite if they never did."""

    @property
    def has_clones(self) -> bool:
        return self.starts is not None

    @property
    def fit_words(self) -> str:
        """The `words`, for a result that describes the fitted rows."""
        whose = " Here each curve is of those who still kept to its strategy."
        return self.words + whose * self.has_clones

    @property
    def on_model_clock(self) -> Target:
        """The outcome of the rows to fit, as the outcome model is given it."""
        own, origin = self.followed, self.design.origin
        return replace(own, lower=own.lower - origin, upper=own.upper - origin) if origin else own

    def patients(self, given: Table) -> Table:
        """Those who are kept, each with the arm that was started."""
        return _rearranged(given, self.kept, self.started)

    def rows(self, patients: Table) -> Any:
        """The rows to fit, with all the columns of the patients."""
        X = _rearranged(patients, self.patient, self.arm).X
        if not self.has_clones or self.design.start_column is None:
            return X
        # A clone follows its strategy from time zero, whenever its patient started.
        X = with_column(X, self.design.start_column, np.nan)
        return X.reset_index(drop=True) if isinstance(X, pd.DataFrame) else X

    def for_each_patient(self, values: Any) -> Any:
        """Of values for every row that was given, those of the patients. Others are left alone."""
        if len(self.kept) == len(self.given):
            return values
        return take_per_row({"": values}, len(self.given), self.kept)[""]

    def for_each_row(self, params: dict[str, Any]) -> dict[str, Any]:
        """Give each row to fit its patient's value, of those arguments that have one a patient."""
        if self.followed is self.given:
            return params
        return take_per_row(params, len(self.given), self.kept[self.patient])

    def to_fit(self, patients: Table, y: Any = None) -> tuple[Any, Any]:
        """The outcome model's X and y. An outcome that is unchanged stays the user's own `y`."""
        if y is None or self.followed is not self.given:
            y = self.on_model_clock.to_y()
        return self.design.visible(self.rows(patients)), y


def _rearranged(table: Table, rows: Positions, arms: Positions) -> Table:
    """Some rows of a table, with these arms. It is the table itself if that changes nothing."""
    X = table.X if np.array_equal(rows, np.arange(len(table))) else take_rows(table.X, rows)
    if not np.array_equal(arms, table.received[rows]):
        X = with_labels(X, table.treatment, table.arms.labels, arms)
    return table if X is table.X else Table(X, table.treatment, table.cluster, table.arms)
