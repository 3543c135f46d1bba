"""Each arm's own figures, and the effects that are arithmetic on them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._posterior.summaries import interval
from .._utils.types import Floats
from .._utils.warnings import each_warning_once, warn
from ..exceptions import OverlapWarning, RiaftWarning
from ._estimand import Estimand
from ._follow_up import warn_of_extrapolation, within_follow_up
from ._means import Adjust
from ._models import check_convergence
from ._population import Population
from ._study import Pairs, Study
from .results import Effects, Outcomes

_STATISTICS = ["estimate", "sd", "lower", "upper", "prob_positive"]
# The columns that a column of groups must not hide.
_TAKEN = {
    *["treatment", "reference", "horizon", "time", *_STATISTICS, "r_hat", "ess", "n", "n_dropped"],
    *["patients", "events", "nnt", "nnt_lower", "nnt_upper", "e_value", "e_value_interval"],
}
# A ratio's mean is worth a warning at this many times its median.
_SKEWED = 1.25


def arm_outcomes(study: Study, population: Population, estimand: Estimand) -> Outcomes:
    """All arms are averaged over the same rows: those that support every one."""
    arms = range(len(study.arms))
    warn_of_extrapolation(study, estimand, population.rows)
    (means,) = population.means(estimand, [arms])
    draws = _columns(within_follow_up(study, estimand, estimand.figures(means)))
    table = _layout(pd.DataFrame({"treatment": study.arms.labels}), population, estimand)
    figures = _convergence_and_sizes(draws, population, estimand, [arms] * len(arms), "estimates")
    if population.cohort is study.training:
        counts = np.stack([_counts(study, population, estimand, arms, arm) for arm in arms], axis=1)
        figures[["patients", "events"]] = _columns(counts).T
    return Outcomes(
        draws,
        table,
        estimand.name,
        estimand.horizon,
        figures,
        cause=estimand.cause,
        population=population.words,
        convergence=figures[["r_hat", "ess"]],
    )


def average_effects(
    study: Study, population: Population, estimand: Estimand, pairs: Pairs
) -> Effects:
    warn_of_extrapolation(study, estimand, population.rows)
    draws = effect_draws(study, population, estimand, pairs)
    warn_of_skew(draws, estimand)
    figures = _convergence_and_sizes(draws, population, estimand, pairs, "effects")
    counts = None
    if population.cohort is study.training:
        both = [[_counts(study, population, estimand, pair, arm) for arm in pair] for pair in pairs]
        counts = pd.DataFrame(
            _columns(np.stack([np.concatenate(one) for one in both], axis=1)).T,
            columns=["patients", "events", "reference_patients", "reference_events"],
        )
    return Effects(
        draws,
        _layout(study.arms.table(pairs), population, estimand),
        _figures=figures,
        counts=counts,
        population=population.words,
        convergence=figures[["r_hat", "ess"]],
        **estimand.asked,
    )


def contrast_outcomes(study: Study, arms: Outcomes, contrast: str, pairs: Pairs) -> Effects:
    """What `average_effects` would give, with no further pass over the rows.

    `arms` must be of the training rows, at a list of horizons and with no groups.
    """
    table = arms.summary()
    starts = np.arange(0, len(table), len(study.arms))
    columns = (starts[:, None, None] + np.array(pairs)).reshape(-1, 2).T
    own, other = (table.take(side).reset_index(drop=True) for side in columns)
    estimand = Estimand(arms.estimand, arms.horizon, contrast, arms.cause)
    draws = estimand.contrast(*(arms.draws[:, side] for side in columns))
    warn_of_skew(draws, estimand)
    figures = check_convergence(draws, study.model.posterior.n_chains)
    counts = ["patients", "events"]
    return Effects(
        draws,
        own[["horizon", "treatment"]].assign(reference=other["treatment"]),
        _figures=figures.assign(n=own["n"]),
        counts=own[counts].join(other[counts].add_prefix("reference_")),
        population=arms.population,
        convergence=figures,
        **estimand.asked,
    )


def warn_of_skew(draws: Floats, estimand: Estimand) -> None:
    if estimand.is_ratio:
        _warn_of_lifted_means(draws.mean(axis=0), np.median(draws, axis=0))


def _warn_of_lifted_means(means: Floats, medians: Floats) -> None:
    if len(skewed := np.flatnonzero(means > _SKEWED * medians)):
        warn(
            f"{len(skewed)} of {len(means)} ratios are so uncertain that a few large draws lift "
            f"the estimate: one has a mean of {means[skewed[0]]:.3g}, and a median of "
            f"{medians[skewed[0]]:.3g}. An arm with few events can do that. Rely on the "
            "interval, or use the difference.",
            RiaftWarning,
        )


def effect_draws(
    study: Study,
    population: Population,
    estimand: Estimand,
    pairs: Pairs,
    adjust: Adjust | None = None,
) -> Floats:
    """(draws, rows of the table of effects)"""
    return contrast_means(study, list(population.means(estimand, pairs, adjust)), estimand, pairs)


def contrast_means(study: Study, means: list[Floats], estimand: Estimand, pairs: Pairs) -> Floats:
    """`means` holds (draws, arms, groups, values) for each pair."""
    effects = []
    with each_warning_once():
        for own, (a, b) in zip(means, pairs, strict=True):
            figures = within_follow_up(study, estimand, estimand.figures(own))
            effects.append(estimand.contrast(figures[:, a], figures[:, b]))
    return _columns(np.stack(effects, axis=1))


def group_column(groups: pd.Index) -> object:
    return f"{groups.name}_group" if groups.name in _TAKEN else groups.name


def _columns(values: Floats) -> Floats:
    """From (draws, arms or pairs, groups, horizons) to the order of a table's rows."""
    return values.transpose(0, 3, 2, 1).reshape(len(values), -1)


def _layout(compared: pd.DataFrame, population: Population, estimand: Estimand) -> pd.DataFrame:
    """A table runs through the arms or pairs within each group, within each horizon."""
    shape = estimand.n_figures, population.n_groups, len(compared)
    horizon, group, own = (index.ravel() for index in np.indices(shape))
    table = compared.take(own).reset_index(drop=True)
    if population.groups is not None:
        table.insert(0, group_column(population.groups), population.groups.take(group))
    if isinstance(estimand.horizon, tuple):
        table.insert(0, "horizon", estimand.horizons[horizon])
    return table


def _convergence_and_sizes(
    draws: Floats,
    population: Population,
    estimand: Estimand,
    comparisons: Sequence[Sequence[int]],
    subject: str,
) -> pd.DataFrame:
    """For each column of draws, its convergence and the number of rows behind it."""
    sizes = np.transpose([population.sizes(arms) for arms in comparisons])
    n = np.tile(sizes.ravel(), estimand.n_figures)
    if not n.all():
        noun = "contrasts" if subject == "effects" else subject
        warn(
            f"{np.sum(n == 0)} {noun} have no rows with common support, and are NaN.",
            OverlapWarning,
        )
    figures = check_convergence(draws, population.rows.posterior.n_chains, subject).assign(n=n)
    if population.supported is not None:
        dropped = population.sizes()[:, None] - sizes
        figures["n_dropped"] = np.tile(dropped.ravel(), estimand.n_figures)
    return figures


def _counts(
    study: Study, population: Population, estimand: Estimand, compared: Sequence[int], arm: int
) -> Floats:
    """Those in each group who received an arm, and their events: (2, groups, horizons)."""
    target, n_groups = study.target, population.n_groups
    groups = np.where(study.training.received == arm, population.grouping(compared), -1) + 1
    is_event = target.observed
    if estimand.cause_index is not None:
        is_event = target.for_cause(estimand.cause_index).observed
    horizons = estimand.horizons if estimand.horizon is not None else [np.inf]
    events = [
        np.bincount(groups[is_event & (target.upper <= time)], minlength=n_groups + 1)[1:]
        for time in horizons
    ]
    patients = np.bincount(groups, minlength=n_groups + 1)[1:]
    return np.array([[patients] * len(events), events]).swapaxes(1, 2)


def individual_effects(
    study: Study, population: Population, estimand: Estimand, pairs: Pairs, level: float
) -> pd.DataFrame:
    """All rows for the first contrast, then all rows for the next, within each horizon."""
    rows = population.rows
    warn_of_extrapolation(study, estimand, rows)

    def statistics(draws: Floats) -> list[Floats]:
        positive = (draws > estimand.null).mean(axis=0)
        median = [np.median(draws, axis=0)] if estimand.is_ratio else []
        return [draws.mean(axis=0), draws.std(axis=0), *interval(draws, level), positive, *median]

    def summarise(values: Floats) -> tuple[Floats, Floats]:
        figures = estimand.figures(values)
        effects = (estimand.contrast(figures[:, a], figures[:, b]) for a, b in pairs)
        return np.array(list(map(statistics, effects))), values.sum(axis=2)

    parts, total = [], np.zeros(1)
    for part, sums in rows.map_rows(estimand, summarise):
        parts.append(part)
        total = total + sums
    overall = contrast_means(study, [total[:, :, None] / len(rows)] * len(pairs), estimand, pairs)
    judged = check_convergence(overall, rows.posterior.n_chains, "average effects")

    table = _layout(study.arms.table(pairs), population, estimand)
    index = population.cohort.index.take(np.tile(rows.positions, len(table)))
    table = table.take(table.index.repeat(len(rows))).set_axis(index)
    found = np.concatenate(parts, axis=2).transpose(3, 0, 2, 1).reshape(len(table), -1)
    table[_STATISTICS] = found[:, : len(_STATISTICS)]
    if estimand.is_ratio:
        _warn_of_lifted_means(found[:, 0], found[:, -1])
    table.attrs = {"r_hat": float(judged["r_hat"].max()), "ess": float(judged["ess"].min())}
    return table
