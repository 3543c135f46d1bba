"""Average and individual effects."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning

from .._inputs import warn
from .._posterior.summaries import convergence, interval
from .._sampling.lognormal import Floats
from ._arms import Arms, Estimand, Pairs
from ._population import Population
from ._results import Effects

_WORST_R_HAT = 1.2
_STATISTICS = ["estimate", "sd", "lower", "upper", "prob_positive"]
_COLUMNS = ["treatment", "reference", *_STATISTICS, "r_hat", "ess", "n", "n_dropped"]


def average_effects(
    population: Population,
    estimand: Estimand,
    arms: Arms,
    pairs: Pairs,
    groups: tuple[pd.Index, NDArray[Any]] | None = None,
    supported: NDArray[np.bool_] | None = None,
) -> Effects:
    """Average each contrast within each group, over the rows that support it, (pairs, rows)."""
    labels, codes = groups or (None, np.zeros(len(population), np.intp))
    n_groups = 1 if labels is None else len(labels)
    # Rows that share a group and support the same contrasts are summed together, once.
    strata = codes
    for kept in [] if supported is None else supported:
        strata = np.unique(2 * strata + kept, return_inverse=True)[1]
    _, example, sizes = np.unique(strata, return_index=True, return_counts=True)
    sums = population.sums(estimand.quantity, strata)

    draws = np.empty((len(sums), n_groups, len(pairs)))
    counts = np.empty((n_groups, len(pairs)), np.int64)
    for index, pair in enumerate(pairs):
        used = np.full(len(sizes), True) if supported is None else supported[index, example]
        totals = np.zeros((n_groups, len(sums), 2))
        np.add.at(totals, codes[example[used]], sums[:, pair][:, :, used].transpose(2, 0, 1))
        counts[:, index] = np.bincount(codes[example[used]], sizes[used], n_groups)
        means = totals.T / np.where(counts[:, index] > 0, counts[:, index], np.nan)
        draws[:, :, index] = estimand.contrast(*means)
    draws = draws.reshape(len(draws), -1)

    contrasts = arms.table(pairs * n_groups)
    if labels is not None:
        name = f"{labels.name}_group" if labels.name in _COLUMNS else labels.name
        contrasts.insert(0, name, labels.repeat(len(pairs)))
    figures = convergence(draws, population.posterior.n_chains).assign(n=counts.ravel())
    if supported is not None:
        figures["n_dropped"] = (np.bincount(codes)[:, None] - counts).ravel()
    if not counts.all():
        warn(f"{np.sum(counts == 0)} contrasts have no rows with common support, and are NaN.")
    _warn_of_disagreement(figures["r_hat"])
    return Effects(draws, contrasts, estimand.name, estimand.quantity.horizon, figures)


def _warn_of_disagreement(r_hat: pd.Series) -> None:
    if (r_hat > _WORST_R_HAT).any():
        warn(
            f"The chains disagree on {np.sum(r_hat > _WORST_R_HAT)} of {len(r_hat)} effects (R-hat "
            f"up to {r_hat.max():.2f}). Raise n_burn and thin, or n_chains, on the outcome model.",
            ConvergenceWarning,
        )


def individual_effects(
    population: Population, estimand: Estimand, arms: Arms, pairs: Pairs, level: float
) -> pd.DataFrame:
    """All rows for the first contrast, then all rows for the next."""

    def statistics(draws: Floats) -> list[Floats]:
        positive = (draws > estimand.null).mean(axis=0)
        return [draws.mean(axis=0), draws.std(axis=0), *interval(draws, level), positive]

    def summary(values: Floats) -> Floats:
        return np.array([statistics(estimand.contrast(values[a], values[b])) for a, b in pairs])

    figures = population.summarise_rows(estimand.quantity, summary)
    table = arms.table(pairs).take(np.repeat(np.arange(len(pairs)), len(population)))
    table[_STATISTICS] = figures.transpose(0, 2, 1).reshape(len(table), -1)
    return table
