"""Subgroups that a tree finds in the individual effects, and the posterior effect in each."""

from __future__ import annotations

import math

import numpy as np

from .._inputs import column_positions
from ._arms import Pairs
from ._cohort import Cohort
from ._effects import check_convergence, group_means
from ._estimand import Estimand
from ._models.wrappers import unwrap
from ._rules import Feature, features_of, find_rules
from .results import Subgroups


def find_subgroups(
    cohort: Cohort, estimand: Estimand, pairs: Pairs, max_depth: int, min_share: float
) -> Subgroups:
    population, features = cohort.population(), _features(cohort)
    expected = population.summarise_rows(estimand.quantity, lambda draws: draws.mean(axis=1))
    min_rows = max(1, math.ceil(min_share * len(population) - 1e-9))

    membership, rules = np.empty((len(pairs), len(population)), np.intp), []
    for index, (a, b) in enumerate(pairs):
        effects = expected[a] - expected[b]
        leaves = list(find_rules(features, effects, max_depth, min_rows))
        leaves.sort(key=lambda leaf: -effects[leaf[1]].mean())
        for rank, (rule, rows) in enumerate(leaves):
            membership[index, rows] = rank
            rules.append(rule)

    means, counts = group_means(population, estimand.quantity, pairs, membership)
    overall = np.nansum(means * counts, axis=3) / len(population)
    pair, group = np.nonzero(counts)
    draws, sizes = estimand.contrast(*means[:, :, pair, group]), counts[pair, group]
    check_convergence(draws, population)
    contrasts = cohort.arms.table([pairs[index] for index in pair])
    return Subgroups(
        draws,
        estimand.contrast(*overall[:, :, pair]),
        contrasts.assign(rule=rules, n=sizes, share=sizes / len(population)),
        estimand.name,
        estimand.quantity.horizon,
    )


def _features(cohort: Cohort) -> list[Feature]:
    frame, declared = cohort.frame, cohort.model.categorical_features
    if unwrap(cohort.outcome_model)[0]:
        # Steps may move columns, so only names still point into X.
        labels = [label for label in np.atleast_1d(declared) if isinstance(label, str)]
    else:
        labels = list(frame.columns[column_positions(frame, declared, "categorical_features")])
    return features_of(frame, (cohort.treatment, cohort.cluster), labels)
