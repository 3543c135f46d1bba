"""Common support: drop rows whose counterfactual is far less certain than their outcome.

The rules are those of Hill and Su (2013), extended to several arms by Hu et al. (2020).
"""

import numpy as np
from numpy.typing import NDArray

from .._posterior.predictive import Quantity
from .._sampling.lognormal import Floats
from ._arms import Pairs
from ._population import Population

RULES = ("sd", "chisq")
# The 95th percentile of chi-squared with one degree of freedom.
_CHI_SQUARED = 3.841


def posterior_sd(population: Population) -> Floats:
    """Of each row's expected log time under each arm: (arms, rows)."""
    return population.summarise_rows(Quantity("log_time"), lambda draws: draws.std(axis=1))


def arm_limits(sd: Floats, received: NDArray[np.intp]) -> Floats:
    """The "sd" rule's limit in each arm, from the training rows."""
    observed = [sd[arm, received == arm] for arm in range(len(sd))]
    return np.array([own.max() + own.std() for own in observed])


def supported_rows(
    sd: Floats, received: NDArray[np.intp], pairs: Pairs, limits: Floats | None
) -> NDArray[np.bool_]:
    """(pairs, rows). Without `limits`, the rule is "chisq"."""
    rows = np.arange(len(received))
    limit = np.sqrt(_CHI_SQUARED) * sd[received, rows] if limits is None else limits[received]
    within = sd <= limit
    within[received, rows] = True
    return np.array([within[a] & within[b] for a, b in pairs])
