"""What every design gives, and the plain one: each patient is one row, as it was given."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._inputs import Target, take_columns
from ..._inputs.clones import with_patients
from ..._inputs.tables import take_rows, with_labels
from ..._inputs.training import take_per_row
from ..._utils.types import Floats
from .._table import Table

Positions = NDArray[np.intp]


@dataclass(frozen=True)
class Design:
    """The rule that turns patients into the rows to fit. It holds no data, so it can be saved, and
    applied to held-out patients."""

    start_column: int | None = None
    """The position in X of the times at which treatment started. No model sees it."""
    untreated: int | None = None
    """The arm of those who have no such time."""

    @property
    def origin(self) -> float:
        """The time at which the outcome model's clock starts."""
        return 0.0

    def saved(self) -> dict[str, Any]:
        return {"kind": type(self).__name__, **asdict(self)}

    @classmethod
    def load(cls, saved: dict[str, Any]) -> Design:
        kinds = {kind.__name__: kind for kind in [cls, *cls.__subclasses__()]}
        return kinds[saved["kind"]](**{name: saved[name] for name in saved if name != "kind"})

    def lay_out(self, table: Table, target: Target) -> Layout:
        everyone, arms = np.arange(len(table)), table.received
        return Layout(self, target, everyone, arms, target, everyone, arms, target)

    def visible(self, X: Any) -> Any:
        """The columns of a table that models may see."""
        if self.start_column is None:
            return X
        return take_columns(X, np.delete(np.arange(np.shape(X)[1]), self.start_column))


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
    flow: dict[str, int] = field(default_factory=dict)
    """How many of the given patients went each way."""
    starts: Floats | None = None
    """If patients have clones, when each started treatment. It is infinite if they never did."""

    @property
    def has_clones(self) -> bool:
        return self.starts is not None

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
        return X.reset_index(drop=True) if self.has_clones and isinstance(X, pd.DataFrame) else X

    def for_each_row(self, params: dict[str, Any]) -> dict[str, Any]:
        """Give each row to fit its patient's value, of those arguments that have one a patient."""
        if self.followed is self.given:
            return params
        return take_per_row(params, len(self.given), self.kept[self.patient])

    def to_fit(self, patients: Table, y: Any = None) -> tuple[Any, Any]:
        """The outcome model's X and y. An outcome that is unchanged stays the user's own `y`."""
        if y is None or self.followed is not self.given:
            y = self.on_model_clock.to_y()
        X = self.design.visible(self.rows(patients))
        return X, with_patients(y, self.patient) if self.has_clones else y


def _rearranged(table: Table, rows: Positions, arms: Positions) -> Table:
    """Some rows of a table, with these arms. It is the table itself if that changes nothing."""
    X = table.X if np.array_equal(rows, np.arange(len(table))) else take_rows(table.X, rows)
    if not np.array_equal(arms, table.received[rows]):
        X = with_labels(X, table.treatment, table.arms.labels, arms)
    return table if X is table.X else Table(X, table.treatment, table.cluster, table.arms)
