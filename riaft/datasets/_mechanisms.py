"""Treatment assignment and censoring, shared by the simulated designs."""

import numpy as np
from scipy import optimize, special
from sksurv.util import Surv

# Log times within this bound give times that are positive and finite in double precision.
_LOG_TIME_BOUND = 700


def logit_propensity(log_odds: np.ndarray) -> np.ndarray:
    """Turn log odds against the last arm, on the last axis, into probabilities of all arms."""
    last = np.zeros((*log_odds.shape[:-1], 1))
    return special.softmax(np.concatenate([log_odds, last], axis=-1), axis=-1)


def assign(propensity: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw the position of each row's arm."""
    thresholds = propensity.cumsum(axis=1)[:, :-1]
    return (rng.random((len(propensity), 1)) >= thresholds).sum(axis=1)


def censor(
    log_time: np.ndarray,
    share: float,
    rng: np.random.Generator,
    log_relative_rate: np.ndarray | float = 0.0,
) -> np.ndarray:
    """Censor at exponential times, whose rate is set to censor `share` of the rows on average."""
    log_censoring = np.full(len(log_time), np.inf)
    if share > 0:
        exposure = log_time + log_relative_rate

        def excess(log_rate: float) -> float:
            hazard = np.exp(np.minimum(exposure + log_rate, _LOG_TIME_BOUND))
            return -np.expm1(-hazard).mean() - share

        log_rate = optimize.brentq(excess, np.log(share) - exposure.max() - 1, 5 - exposure.min())
        log_censoring = -rng.gumbel(size=len(log_time)) - log_rate - log_relative_rate
    observed = np.minimum(log_time, log_censoring).clip(-_LOG_TIME_BOUND, _LOG_TIME_BOUND)
    return Surv.from_arrays(log_time <= log_censoring, np.exp(observed))
