"""Subgroups that a tree finds in the individual effects, and the posterior effect in each."""

from __future__ import annotations

import math
from itertools import count

import numpy as np
import pandas as pd

from ._covariate_rules import describe_rows
from ._question import Question
from .results import Subgroups


def find_subgroups(question: Question, max_depth: int, min_share: float) -> Subgroups:
    estimand, pairs, population = question.estimand, question.pairs, question.population
    rows, cohort = population.rows, population.cohort
    expected = estimand.figures(np.hstack(list(rows.map_rows(estimand, lambda d: d.mean(axis=0)))))
    if estimand.is_ratio:
        expected = np.log(np.maximum(expected, np.finfo(np.float32).tiny))

    # Each pair has two groupings of its rows: its leaves, and the groups that they share out.
    groupings, found = np.full((len(pairs), 2, len(rows)), -1), []
    counters = [count() for _ in pairs]
    for cell, (group, (a, b), is_in) in enumerate(question.cells()):
        own, pair = np.flatnonzero(is_in[rows.positions]), cell % len(pairs)
        effects = (expected[a] - expected[b])[own, 0]
        min_rows = max(1, math.ceil(min_share * len(own) - 1e-9))
        groupings[pair, 1, own] = group
        for rule, members in describe_rows(
            cohort, rows.positions[own], effects, max_depth, min_rows
        ):
            groupings[pair, 0, own[members]] = leaf = next(counters[pair])
            found.append((cell, leaf, rule, len(members), len(members) / max(len(own), 1)))

    table = pd.DataFrame(found, columns=["cell", "leaf", "rule", "n", "share"])
    means = rows.group_means(estimand, groupings.reshape(-1, len(rows)), table["leaf"].max() + 1)
    figures = (estimand.figures(own)[..., 0] for own in means)
    both = zip(np.repeat(pairs, 2, axis=0), figures, strict=True)
    effects = np.array([estimand.contrast(own[:, a], own[:, b]) for (a, b), own in both])
    groups, places = np.divmod(table["cell"], len(pairs))
    draws = effects[2 * places, :, table["leaf"]].T
    names = question.table().take(table["cell"]).reset_index(drop=True).join(table.iloc[:, 2:])
    return Subgroups(draws, effects[2 * places + 1, :, groups].T, names, **question.record(draws))
