"""Average effects, individual effects and mean survival curves."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._inputs import Target
from .._nonparametric import kaplan_meier_by_arm
from .._posterior.predictive import Quantity
from .._posterior.summaries import convergence, interval
from .._utils.types import Floats
from .._utils.warnings import warn
from ..exceptions import ConvergenceWarning
from ._arms import Arms, Pairs
from ._cohort import Cohort
from ._estimand import Estimand
from ._means import Population
from .results import Effects, SurvivalCurves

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
    kept = np.full((len(pairs), 1), True) if supported is None else supported
    membership = np.where(kept, codes, -1)
    means, counts = group_means(population, estimand.quantity, pairs, membership, n_groups)
    # The table runs through all contrasts within each group.
    draws = estimand.contrast(*means).transpose(0, 2, 1).reshape(-1, counts.size)
    counts = counts.T.ravel()

    contrasts = arms.table(pairs * n_groups)
    if labels is not None:
        name = f"{labels.name}_group" if labels.name in _COLUMNS else labels.name
        contrasts.insert(0, name, labels.repeat(len(pairs)))
    if not counts.all():
        warn(f"{np.sum(counts == 0)} contrasts have no rows with common support, and are NaN.")
    figures = check_convergence(draws, population).assign(n=counts)
    if supported is not None:
        figures["n_dropped"] = np.bincount(codes).repeat(len(pairs)) - counts
    return Effects(draws, contrasts, estimand.name, estimand.quantity.horizon, figures)


def group_means(
    population: Population,
    quantity: Quantity,
    pairs: Pairs,
    membership: NDArray[Any],
    n_groups: int | None = None,
) -> tuple[Floats, NDArray[np.int64]]:
    """Average both arms of each pair within that pair's own groups, in one pass over the forest.

    `membership` is (pairs, rows), with -1 for a row that is left out. Returns the means, as
    (2, draws, pairs, groups) with NaN for an empty group, and the counts, as (pairs, groups).
    """
    n_groups = n_groups or int(membership.max()) + 1
    # Rows that share their group in every pair are summed together, once.
    strata = np.zeros(len(population), np.intp)
    for groups in membership:
        strata = np.unique(strata * (n_groups + 1) + groups, return_inverse=True)[1]
    _, example, sizes = np.unique(strata, return_index=True, return_counts=True)
    sums = population.sums(quantity, strata).T

    # Index -1 is a spare group, which takes the rows that are left out.
    totals = np.zeros((len(pairs), n_groups + 1, 2, len(population.posterior)))
    counts = np.zeros((len(pairs), n_groups + 1), np.int64)
    for index, pair in enumerate(pairs):
        np.add.at(totals[index], membership[index, example], sums[:, pair])
        np.add.at(counts[index], membership[index, example], sizes)
    means = totals.transpose(2, 3, 0, 1)
    means /= np.where(counts > 0, counts, np.nan)
    return means[..., :-1], counts[:, :-1]


def check_convergence(draws: Floats, population: Population) -> pd.DataFrame:
    """Return R-hat and the effective sample size of each effect, and warn if chains disagree."""
    figures = convergence(draws, population.posterior.n_chains)
    r_hat = figures["r_hat"]
    if (r_hat > _WORST_R_HAT).any():
        warn(
            f"The chains disagree on {np.sum(r_hat > _WORST_R_HAT)} of {len(r_hat)} effects (R-hat "
            f"up to {r_hat.max():.2f}). Raise n_burn and thin, or n_chains, on the outcome model. "
            "sklearn.base.clone(study.outcome_model_) copies its other settings.",
            ConvergenceWarning,
        )
    return figures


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


def mean_curves(cohort: Cohort, times: Floats, target: Target | None) -> SurvivalCurves:
    """With the cohort's own `target`, its Kaplan-Meier curves come too, where they are defined."""
    distinct, position = np.unique(times, return_inverse=True)
    draws, observed = cohort.population().mean_curves(distinct)[:, :, position], None
    if target is not None and target.is_right_censored_only:
        observed = kaplan_meier_by_arm(target, cohort.arms.labels, cohort.received)
    return SurvivalCurves(draws, cohort.arms.labels, times, observed)
