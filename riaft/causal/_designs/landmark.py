"""Compare those who reach a landmark, by the treatment that they had started by then."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._inputs import Target
from ..._inputs.messages import show
from .._table import Table
from .base import Layout, Waiting
from .start_times import outlives


@dataclass(frozen=True)
class Landmark(Waiting):
    argument = "landmark"

    @property
    def origin(self) -> float:
        return self.end

    def lay_out(self, table: Table, target: Target) -> Layout:
        starts, is_alive = self.starts(table, target), outlives(target, self.end, self.argument)
        has_entered = np.full(
            len(table), True if target.entry is None else target.entry <= self.end
        )
        is_later = is_alive & has_entered & (starts > self.end) & np.isfinite(starts)
        left_out = is_later & (self.untreated is None)
        kept = np.flatnonzero(is_alive & has_entered & ~left_out)
        started, own = self.started(table)[kept], replace(target.take(kept), entry=None)

        gone = {
            "had an event by the landmark": np.sum(~is_alive & target.observed),
            "were lost by the landmark": np.sum(~is_alive & ~target.observed),
            "entered after the landmark": np.sum(is_alive & ~has_entered),
            "started treatment after the landmark": left_out.sum(),
        }
        flow: dict[str, Any] = {"All patients": len(table)}
        flow |= {f"Left out: {why}": n for i, (why, n) in enumerate(gone.items()) if n or i < 2}
        flow |= {"Compared": len(kept)} | self.count_arms(table, started)
        reasons = ", ".join(f"{n:,} {why}" for why, n in gone.items() if n)
        words = (
            f"Landmark at time {self.end:g}: those who were then followed and free of the event "
            "are compared, by the treatment that they had started by then."
            + f" Of {len(table):,} patients, the others were left out: {reasons}."
            * bool(reasons)
        )
        if self.untreated is not None:
            label = show(table.arms.labels[self.untreated])
            flow[f"Of arm {label}, started a treatment later"] = is_later.sum()
            words += f" Later starters ({is_later.sum():,}) count as {label}."
        words += " Horizons count from time zero."
        everyone = np.arange(len(kept))
        return Layout(self, target, kept, started, own, everyone, started, own, words, flow)
