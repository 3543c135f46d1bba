"""The arms of a study, and the contrasts between them."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._inputs import Target
from .._inputs.labels import factorize_complete, match_labels, plain_label
from .._inputs.messages import listing, show
from .._utils.warnings import warn

Pairs = list[tuple[int, int]]

# An arm is "almost no one" at a horizon below this many rows, or this share of its rows.
_FEW_ROWS, _FEW_SHARE = 5, 0.01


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

    def warn_of_extrapolation(
        self, horizon: float | None, target: Target, received: NDArray[np.intp]
    ) -> None:
        if horizon is None:
            return
        followed = np.bincount(received, target.last_seen >= horizon, len(self)).astype(int)
        sizes = np.bincount(received, minlength=len(self))
        few = followed < np.maximum(np.minimum(_FEW_ROWS, sizes / 2), _FEW_SHARE * sizes)
        if few.any():
            counts = "; ".join(
                f"{followed[arm]} of {sizes[arm]} in arm {show(self.labels[arm])}"
                for arm in np.flatnonzero(few)
            )
            warn(
                f"Almost no one is still followed at time {horizon:g} ({counts}), so the estimate "
                "rests on extrapolation. Choose an earlier horizon."
            )
