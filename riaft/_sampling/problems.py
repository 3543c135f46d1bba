"""Turn encoded data into all that a worker needs to start a chain."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from .._posterior.state import State
from .._utils.types import Floats
from .aft_chain import AFTChain
from .bounds import LogBounds
from .description import Description
from .design import Design
from .priors import Prior
from .probit_chain import ProbitChain


@dataclass(frozen=True, eq=False)
class AFTProblem:
    stream: ClassVar[str] = "AFTProblem"
    """Goes into every seed, so a change here changes every result."""

    design: Design
    description: Description
    bounds: LogBounds
    """One row for each patient."""
    start: State

    @property
    def prior(self) -> Prior:
        return self.description.prior

    def chain(self, generator: np.random.Generator) -> AFTChain:
        chain = AFTChain(
            self.design, self.prior, self.description.in_periods(self.bounds), generator
        )
        chain.load(self.start)
        return chain


@dataclass(frozen=True, eq=False)
class ProbitProblem:
    stream: ClassVar[str] = "ProbitProblem"

    design: Design
    prior: Prior
    centre: Floats
    classes: NDArray[np.int32]
    """In the design's row order."""
    start: State

    def chain(self, generator: np.random.Generator) -> ProbitChain:
        chain = ProbitChain(self.design, self.prior, self.centre, self.classes, generator)
        chain.load(self.start)
        return chain

    @classmethod
    def of(cls, design: Design, prior: Prior, classes: NDArray[np.int32]) -> ProbitProblem:
        # These utilities give two classes their observed shares exactly, and more classes nearly.
        centre = ndtri(np.bincount(classes) / len(classes)) / np.sqrt(2)
        return cls(design, prior, centre, classes, State([], {}))
