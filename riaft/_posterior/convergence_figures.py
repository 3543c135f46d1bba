"""The averages over rows by which the chains of a fit are judged."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._inputs import Rows, Target
from .._utils.seeds import fixed_sample
from .._utils.types import Floats
from .draws import AFTPosterior, ProbitPosterior
from .predictive import Quantity

# Where effects vary much between rows, an average over a few of them mixes more slowly than that
# over all. So a quarter are read, within these limits.
_FEWEST_ROWS, _MOST_ROWS = 512, 4096
_EVENT_SHARES = (0.2, 0.5, 0.95)


def class_shares(posterior: ProbitPosterior, rows: Rows) -> Floats:
    """(draws, classes): the mean probabilities."""
    chances = posterior.probabilities(_sample(rows), posterior.all_draws)
    return chances.mean(axis=2, dtype=np.float64)


def outcome_averages(
    posterior: AFTPosterior, rows: Rows, target: Target, treatment: int | None
) -> Floats:
    """(draws, figures): mean survival early, midway and late, or its differences between the levels
    of the binned column `treatment`. A log-normal model adds the same for log time."""
    ends = target.upper[target.observed]
    times = np.unique(np.quantile(ends, _EVENT_SHARES, method="higher"))
    versions = [sample := _sample(rows)]
    if treatment is not None:
        is_treatment = np.arange(len(rows.bins))[:, None] == treatment
        arms = np.flatnonzero(np.bincount(rows.bins[treatment])).astype(np.uint8)
        versions = [replace(sample, bins=np.where(is_treatment, arm, sample.bins)) for arm in arms]
    means = np.empty(
        (len(posterior), len(versions), len(times) + (not posterior.learns_time_scale))
    )
    for draws, predictives in posterior.predictives(versions):
        for arm, predictive in enumerate(predictives):
            means[draws, arm, : len(times)] = predictive.curves(times).mean(axis=2, dtype=float)
            if not posterior.learns_time_scale:
                log_times = predictive.value(Quantity("log_time")) - posterior.periods[0].centre
                means[draws, arm, -1] = log_times.mean(axis=1)
    first, second = np.triu_indices(len(versions), 1)
    return (means[:, first] - means[:, second] if len(first) else means).reshape(len(means), -1)


def _sample(rows: Rows) -> Rows:
    count = min(max(len(rows) // 4, _FEWEST_ROWS), _MOST_ROWS)
    return rows.take(fixed_sample(len(rows), count))
