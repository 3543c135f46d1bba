"""Common support: drop rows whose counterfactual is far less certain than their outcome.

The rules are those of Hill and Su (2013), extended to several arms by Hu et al. (2020).
"""

import numpy as np
from numpy.typing import NDArray

from .._posterior.predictive import Quantity
from .._utils.types import Floats
from ._arms import Pairs
from ._cohort import Cohort
from ._means import Population

RULES = ("sd", "chisq")
# The 95th percentile of chi-squared with one degree of freedom.
_CHI_SQUARED = 3.841


def supported_rows(
    rule: str, cohort: Cohort, population: Population, training: Cohort, pairs: Pairs
) -> NDArray[np.bool_]:
    """Whether each row of `population`, a part of `cohort`, supports each pair: (pairs, rows)."""
    sd, received = _posterior_sd(population), cohort.received[population.positions]
    rows = np.arange(len(population))
    if rule == "chisq":
        limit = np.sqrt(_CHI_SQUARED) * sd[received, rows]
    else:
        is_training = cohort is training and len(population) == len(training.frame)
        of_training = sd if is_training else _posterior_sd(training.population())
        observed = [of_training[arm, training.received == arm] for arm in range(len(sd))]
        limit = np.array([own.max() + own.std() for own in observed])[received]
    within = sd <= limit
    within[received, rows] = True
    return np.array([within[a] & within[b] for a, b in pairs])


def _posterior_sd(population: Population) -> Floats:
    """Of each row's expected log time under each arm: (arms, rows)."""
    return population.summarise_rows(Quantity("log_time"), lambda draws: draws.std(axis=1))
