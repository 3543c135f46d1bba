"""Weights that follow the outcome, as those of a case-cohort sample do."""

import numpy as np

from .._inputs import Target
from .._nonparametric import FollowUp
from .._posterior.per_row import log_predictive_density
from .._utils.seeds import fixed_sample
from .._utils.types import Floats
from .._utils.warnings import warn
from ._means import Counterfactuals
from ._study import Cohort

_MOST_ROWS, _DRAWS = 4000, 16
# The weights must move the ratio of observed to expected events by this many standard errors, and
# by this much on the log scale.
_SURE, _LARGE = 5, 0.2


def warn_of_outcome_weights(training: Cohort, target: Target, weights: Floats) -> None:
    """Weights that follow the covariates go with the outcome too, but not with the model's errors:
    under them, the model still expects as many events as there were."""
    rows = Counterfactuals.of(training, as_treated=True).thinned(_DRAWS)
    rows = rows.take(fixed_sample(len(rows), _MOST_ROWS))
    own, weights = target.take(rows.positions), weights[rows.positions] / weights.max()
    exit = FollowUp.of(own).exit if own.is_right_censored_only else (own.lower + own.last_seen) / 2
    never = np.full(len(own), np.inf)
    hazard = -log_predictive_density(rows.posterior, rows.versions[0], exit, never, own.entry)
    hazard = hazard.clip(0, 20)
    expected = hazard * own.observed.sum() / max(hazard.sum(), 1e-9)
    seen, foreseen = weights @ own.observed, weights @ expected
    if foreseen == 0:
        return
    error = np.sqrt((weights - foreseen / expected.sum()) ** 2 @ expected)
    if abs(seen - foreseen) > _SURE * error and not np.exp(-_LARGE) < seen / foreseen < np.exp(
        _LARGE
    ):
        warn(
            f"The weights follow the outcome: with them there are {seen / foreseen:.2g} times as "
            "many events as the model expects. Weights only choose whom to average over, and do "
            "not correct the fit. If rows were sampled by outcome, as in a case-cohort study, "
            "risks and effects are wrong: fit the whole cohort, or its random subcohort."
        )
