"""Each arm's own figures, and the effects that are arithmetic on them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._inputs import Target
from .._inputs.messages import name_rows, show
from .._posterior.summaries import interval, standing_share
from .._utils.types import Floats
from .._utils.warnings import warn
from ..exceptions import ConvergenceWarning, OverlapWarning
from ._estimand import Estimand
from ._overlap import MANY, unlikely_rows
from ._question import Question, in_table_order
from .results import Effects, Outcomes

_STATISTICS = ["estimate", "sd", "lower", "upper", "prob_positive"]
# Of the typical row's variance. It is 0.1 to 0.25 where intervals cover, and over 0.5 where not.
_MOST_STANDING = 0.4
# One row in so many is read for it.
_STRIDE = 8


def arm_outcomes(question: Question) -> Outcomes:
    """All arms are averaged over the same rows: those that support every one."""
    draws, (arms,) = question.draws(), question.comparisons
    figures = _sizes(question, [arms] * len(arms))
    if question.population.cohort is question.study.training:
        figures = figures.join(_counts(question, [(arm, arms) for arm in arms]))
    return Outcomes(draws, question.table(), figures, **question.record(draws))


def average_effects(question: Question, *others: Floats) -> Effects:
    """`others` are as in `Question.record`."""
    draws, pairs, counts = question.draws(), question.pairs, None
    if question.population.cohort is question.study.training:
        own, other = (_counts(question, [(pair[side], pair) for pair in pairs]) for side in (0, 1))
        counts = own.join(other.add_prefix("reference_"))
    asked = question.record(draws, *others)
    return Effects(draws, question.table(), _sizes(question, pairs), counts=counts, **asked)


def _sizes(question: Question, comparisons: Sequence[Sequence[int]]) -> pd.DataFrame:
    """The number of rows behind each row of the table."""
    population = question.population
    n = np.transpose([population.sizes(arms) for arms in comparisons])
    sizes = {"n": n}
    if population.supported is not None:
        sizes["n_dropped"] = population.sizes()[:, None] - n
    n_horizons = question.estimand.n_figures
    return pd.DataFrame({name: np.tile(own.ravel(), n_horizons) for name, own in sizes.items()})


def had_event(target: Target, estimand: Estimand) -> NDArray[np.bool_]:
    """(horizons or 1, rows): whether the event that is asked of had come by then."""
    own = target if estimand.cause_index is None else target.for_cause(estimand.cause_index)
    horizons = np.array([np.inf]) if estimand.horizon is None else estimand.horizons
    return own.observed & (target.upper <= horizons[:, None])


def _counts(question: Question, arms: list[tuple[int, Sequence[int]]]) -> pd.DataFrame:
    """Those who received each arm, among the rows of its comparison, and their events."""
    population, is_event = question.population, had_event(question.study.target, question.estimand)
    size, counts = population.n_groups + 1, []
    for arm, compared in arms:
        own = population.cohort.received == arm
        groups = population.grouping(compared)[own] + 1
        events = [np.bincount(groups[by_then[own]], None, size) for by_then in is_event]
        counts.append([[np.bincount(groups, None, size)] * len(events), events])
    table = in_table_order(np.transpose(counts, (1, 0, 3, 2))[:, :, 1:])
    return pd.DataFrame(table.T, columns=["patients", "events"])


def individual_effects(question: Question, level: float) -> pd.DataFrame:
    """All rows for the first contrast, then all rows for the next, within each horizon."""
    estimand, pairs, rows = question.estimand, question.pairs, question.population.rows

    def statistics(draws: Floats) -> list[Floats]:
        positive = (draws > estimand.null).mean(axis=0)
        median = [np.median(draws, axis=0)] if estimand.is_ratio else []
        return [draws.mean(axis=0), draws.std(axis=0), *interval(draws, level), positive, *median]

    def summarise(values: Floats) -> tuple[Floats, Floats, Floats]:
        figures = estimand.figures(values)
        effects = [estimand.contrast(figures[:, a], figures[:, b]) for a, b in pairs]
        standing = np.ravel([standing_share(own[:, ::_STRIDE]) for own in effects])
        return np.array(list(map(statistics, effects))), standing, values.sum(axis=2)

    parts, shares, total = [], [], np.zeros(1)
    for part, standing, sums in rows.map_rows(estimand, summarise):
        parts.append(part)
        shares.append(standing)
        total = total + sums
    table = question.table()
    index = question.population.cohort.index.take(np.tile(rows.positions, len(table)))
    table = table.take(table.index.repeat(len(rows))).set_axis(index)
    found = np.concatenate(parts, axis=2).transpose(3, 0, 2, 1).reshape(len(table), -1)
    table[_STATISTICS] = found[:, : len(_STATISTICS)]
    overall = question.draws([total[:, :, None] / len(rows)] * len(pairs))
    judged = question.record(overall, found[:, [0, -1]].T)["convergence"]
    table.attrs = {"r_hat": float(judged["r_hat"].max()), "ess": float(judged["ess"].min())}
    if "missing_share" in judged:
        table.attrs["missing_share"] = float(judged["missing_share"].max())
    else:
        # Fits to different completed tables differ by design, which would look the same.
        _warn_of_standing(pd.Series(np.concatenate(shares)).dropna().median())
    return table


def _warn_of_standing(share: float) -> None:
    if share > _MOST_STANDING:
        warn(
            "The chains settle on different effects for the same row, and stay there "
            f"({share:.0%} of a typical row's variance). That happens where the covariates predict "
            "the outcome very well. These intervals are then too narrow: in such simulations, 95% "
            "intervals held about 80% of the true effects. Average effects suffer far less.",
            ConvergenceWarning,
        )


def chances_of_best(question: Question) -> pd.DataFrame:
    """Arms that tie in a draw share it."""
    estimand, rows, cohort = question.estimand, question.population.rows, question.population.cohort

    def summarise(values: Floats) -> tuple[Floats, Floats]:
        figures = estimand.figures(values)[..., 0] * (-1 if estimand.is_harm else 1)
        is_best = figures == figures.max(axis=1, keepdims=True)
        return (is_best / is_best.sum(axis=1, keepdims=True)).mean(axis=0), values.sum(axis=2)

    parts, total = [], np.zeros(1)
    for part, sums in rows.map_rows(estimand, summarise):
        parts.append(part)
        total = total + sums
    question.record(question.draws([total[:, :, None] / len(rows)] * len(question.pairs)))
    # Every question warns where such rows are many. Here each row is a decision.
    unlikely = unlikely_rows(question.study.training, cohort)
    for label, own in zip(cohort.arms.labels, unlikely, strict=True):
        if 0 < own.mean() < MANY:
            warn(
                f"The arms overlap poorly. There was almost no chance of arm {show(label)} in "
                f"{name_rows(np.flatnonzero(own))}. Whether it is the best there is an "
                "extrapolation from other kinds of patient. See overlap().",
                OverlapWarning,
            )
    arms = pd.Index(cohort.arms.labels, name="treatment")
    return pd.DataFrame(np.hstack(parts).T, cohort.index, arms)
