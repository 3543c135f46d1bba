"""Turn encoded data into all that a worker needs to start a chain."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._inputs import Target
from .._utils.types import Floats
from .aft_chain import AFTChain
from .calibration import Calibration
from .design import Design
from .lognormal import typical_values
from .priors import Prior
from .probit_chain import ProbitChain
from .state import State


class LogBounds(NamedTuple):
    """Bounds on log time less its offset and `centre`, in the design's row order."""

    lower: Floats
    upper: Floats
    centre: float

    @classmethod
    def of(
        cls, target: Target, offset: Floats, design: Design, centre: float | None = None
    ) -> LogBounds:
        with np.errstate(divide="ignore"):
            bounds = (np.log([target.lower, target.upper]) - offset)[:, design.order]
        if centre is None:
            centre = float(np.nanmean(typical_values(*bounds)))
        # Once centred, days and years differ only by rounding error, which this removes.
        lower, upper = np.round((bounds - centre) * 2**24) / 2**24
        return cls(lower, upper, centre)

    def shifted(self, amount: float) -> LogBounds:
        return LogBounds(self.lower - amount, self.upper - amount, self.centre + amount)


@dataclass(frozen=True, eq=False)
class AFTProblem:
    stream: ClassVar[str] = "AFTProblem"
    """Goes into every seed, so a change here changes every result."""

    design: Design
    prior: Prior
    bounds: LogBounds
    start: State

    def chain(self, generator: np.random.Generator) -> AFTChain:
        chain = AFTChain(self.design, self.prior, self.bounds.lower, self.bounds.upper, generator)
        chain.load(self.start)
        return chain


def cold_start(design: Design, prior: Prior, calibration: Calibration) -> State:
    """Empty trees, the linear fit's scale, and its residuals' cluster means."""
    assert prior.errors is not None
    n_components = prior.errors.n_components
    parameters = {
        "error_share": np.full(n_components, 1 / n_components),
        "error_variance": np.full(n_components, calibration.residual_sd**2),
    }
    if design.n_clusters:
        parameters["effects"] = np.zeros((1 + len(design.slope_groups), design.n_clusters))
        parameters["effects"][0] = calibration.cluster_means
    return State([], parameters)


@dataclass(frozen=True, eq=False)
class ProbitProblem:
    stream: ClassVar[str] = "ProbitProblem"

    design: Design
    prior: Prior
    centre: Floats
    classes: NDArray[np.int32]
    """In the design's row order."""

    def chain(self, generator: np.random.Generator) -> ProbitChain:
        chain = ProbitChain(self.design, self.prior, self.centre, self.classes, generator)
        chain.load(State([], {}))
        return chain
