"""Each arm's own figures, and the effects that are arithmetic on them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._posterior.summaries import interval
from .._utils.types import Floats
from ._question import Question, in_table_order
from .results import Effects, Outcomes

_STATISTICS = ["estimate", "sd", "lower", "upper", "prob_positive"]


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


def _counts(question: Question, arms: list[tuple[int, Sequence[int]]]) -> pd.DataFrame:
    """Those who received each arm, among the rows of its comparison, and their events."""
    estimand, population = question.estimand, question.population
    target, index = question.study.target, estimand.cause_index
    is_event = (target if index is None else target.for_cause(index)).observed
    horizons = estimand.horizons if estimand.horizon is not None else [np.inf]
    size, counts = population.n_groups + 1, []
    for arm, compared in arms:
        own = population.cohort.received == arm
        groups, times = population.grouping(compared)[own] + 1, target.upper[own]
        events = [np.bincount(groups[is_event[own] & (times <= t)], None, size) for t in horizons]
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

    def summarise(values: Floats) -> tuple[Floats, Floats]:
        figures = estimand.figures(values)
        effects = (estimand.contrast(figures[:, a], figures[:, b]) for a, b in pairs)
        return np.array(list(map(statistics, effects))), values.sum(axis=2)

    parts, total = [], np.zeros(1)
    for part, sums in rows.map_rows(estimand, summarise):
        parts.append(part)
        total = total + sums
    table = question.table()
    index = question.population.cohort.index.take(np.tile(rows.positions, len(table)))
    table = table.take(table.index.repeat(len(rows))).set_axis(index)
    found = np.concatenate(parts, axis=2).transpose(3, 0, 2, 1).reshape(len(table), -1)
    table[_STATISTICS] = found[:, : len(_STATISTICS)]
    overall = question.draws([total[:, :, None] / len(rows)] * len(pairs))
    judged = question.record(overall, found[:, [0, -1]].T)["convergence"]
    table.attrs = {"r_hat": float(judged["r_hat"].max()), "ess": float(judged["ess"].min())}
    return table
