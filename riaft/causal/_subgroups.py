"""Subgroups that a tree finds in the individual effects, and the posterior effect in each."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import count

import numpy as np
import pandas as pd

from .._utils.types import Floats
from ._checks.heterogeneity import Cell, Cells, held_out_cells
from ._checks.scores import why_no_score, why_unscorable
from ._covariate_rules import describe_rows
from ._means import Positions
from ._question import Question
from .results import Subgroups


def find_subgroups(question: Question, max_depth: int, min_share: float) -> Subgroups:
    estimand, pairs, population = question.estimand, question.pairs, question.population
    rows, cohort = population.rows, population.cohort

    def search(patients: Positions, effects: Floats) -> list[tuple[str, Positions]]:
        min_rows = max(1, math.ceil(min_share * len(patients) - 1e-9))
        return describe_rows(cohort, patients, effects, max_depth, min_rows)

    expected = estimand.figures(np.hstack(list(rows.map_rows(estimand, lambda d: d.mean(axis=0)))))
    if estimand.is_ratio:
        expected = np.log(np.maximum(expected, np.finfo(np.float32).tiny))

    # Each pair has two groupings of its rows: its leaves, and the groups that they share out.
    groupings, found = np.full((len(pairs), 2, len(rows)), -1), []
    counters = [count() for _ in pairs]
    for cell, (group, (a, b), is_in) in enumerate(question.cells()):
        own, pair = np.flatnonzero(is_in[rows.positions]), cell % len(pairs)
        effects = (expected[a] - expected[b])[own, 0]
        groupings[pair, 1, own] = group
        for rule, members in search(rows.positions[own], effects):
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
    p_values, why_untested = _test_search(question, search)
    p_values = np.where(np.bincount(table["cell"]) > 1, p_values, np.nan)
    overall, tests = effects[2 * places + 1, :, groups].T, p_values[table["cell"]]
    return Subgroups(draws, overall, names, tests, why_untested, **question.record(draws))


def _test_search(
    question: Question, search: Callable[[Positions, Floats], list[tuple[str, Positions]]]
) -> tuple[Floats, str]:
    """A p-value for each tree, or why there is none.

    In each fold, the search runs on effects that were predicted from other patients. The fold's own
    scores then say whether the subgroups differ in the way that was predicted.
    """
    study, estimand = question.study, question.estimand
    missing = np.full(len(question.table()), np.nan)
    if question.population.cohort is not study.training:
        return missing, "The rows of X have no outcomes. Choose the study's own with weights=."
    if reason := why_no_score(estimand.name, "The test") or why_unscorable(study.target):
        return missing, reason
    if estimand.is_ratio:
        return missing, "A ratio has no doubly robust score. Ask for the difference."
    try:
        cells = held_out_cells(question)
    except ValueError as error:
        return missing, str(error)

    def by_leaf(cell: Cell) -> Cell:
        in_leaf = np.empty(len(cell.patients))
        for own in cell.folds():
            for _, members in search(cell.patients[own], cell.predicted[own]):
                in_leaf[own[members]] = cell.predicted[own[members]].mean()
        return replace(cell, predicted=in_leaf)

    return np.array([Cells(list(map(by_leaf, own.each))).p_value() for own in cells]), ""
