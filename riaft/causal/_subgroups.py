"""Subgroups that a tree finds in the individual effects, and the posterior effect in each."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from .._inputs.messages import show
from ._covariate_rules import describe_rows
from ._effects import warn_of_skew
from ._estimand import Estimand
from ._follow_up import warn_of_extrapolation
from ._models import check_convergence
from ._population import Population
from ._study import Pairs, Study
from .results import Subgroups


def find_subgroups(
    study: Study,
    population: Population,
    estimand: Estimand,
    pairs: Pairs,
    max_depth: int,
    min_share: float,
) -> Subgroups:
    rows, cohort = population.rows, population.cohort
    warn_of_extrapolation(study, estimand, rows)
    expected = estimand.figures(np.hstack(list(rows.map_rows(estimand, lambda d: d.mean(axis=0)))))
    if estimand.is_ratio:
        expected = np.log(np.maximum(expected, np.finfo(np.float32).tiny))

    # Each pair has two groupings of its rows: its leaves, and all of them together.
    groupings, found = np.full((len(pairs), 2, len(rows)), -1), []
    for index, (a, b) in enumerate(pairs):
        own = np.flatnonzero(population.grouping((a, b))[rows.positions] >= 0)
        if not len(own):
            labels = f"{show(study.arms.labels[a])} and {show(study.arms.labels[b])}"
            raise ValueError(f"No row has common support for the arms {labels}.")
        effects = (expected[a] - expected[b])[own, 0]
        min_rows = max(1, math.ceil(min_share * len(own) - 1e-9))
        leaves = describe_rows(cohort, rows.positions[own], effects, max_depth, min_rows)
        groupings[index, 1, own] = 0
        for rank, (rule, members) in enumerate(leaves):
            groupings[index, 0, own[members]] = rank
            found.append((index, rank, rule, len(members), len(members) / len(own)))

    table = pd.DataFrame(found, columns=["pair", "rank", "rule", "n", "share"])
    means = rows.group_means(estimand, groupings.reshape(-1, len(rows)), table["rank"].max() + 1)
    figures = (estimand.figures(own)[..., 0] for own in means)
    effects = np.array(
        [
            estimand.contrast(own[:, a], own[:, b])
            for (a, b), own in zip(np.repeat(pairs, 2, axis=0), figures, strict=True)
        ]
    )
    draws = effects[2 * table["pair"], :, table["rank"]].T
    warn_of_skew(draws, estimand)
    return Subgroups(
        draws,
        effects[2 * table["pair"] + 1, :, 0].T,
        study.arms.table([pairs[index] for index in table["pair"]]).join(table.iloc[:, 2:]),
        population=population.words,
        convergence=check_convergence(draws, rows.posterior.n_chains),
        **estimand.asked,
    )
