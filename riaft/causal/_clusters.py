"""Set each cluster's patients against the same patients at an average cluster."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._inputs.labels import factorize_complete
from .._utils.seeds import fixed_sample
from .._utils.types import Floats
from ._effects import had_event
from ._means import Counterfactuals
from ._population import RowArguments, group_column
from ._question import Question
from ._study import Cohort, Study
from .results import ClusterComparison

# A column is the cluster's own if so many values repeat the first of their cluster, and none
# differs. Its part of the spread is found with the values of a few rows, and a few draws.
_FEWEST_REPEATS, _DONORS, _ROUGH_DRAWS = 10, 5, 32


def check_clustered(study: Study, rows: RowArguments) -> None:
    if (clusters := study.training.clusters) is None:
        raise ValueError(
            "compare_clusters needs a cluster, and this study has none. Name its column, as in "
            "CausalSurvivalEffect(treatment, cluster='hospital'), and fit again."
        )
    if not clusters.any():
        raise ValueError("All the patients are in one cluster, so there is none to compare with.")
    if rows.get("X") is not None or rows.get("by") is not None:
        raise ValueError(
            "compare_clusters takes no X or by: it is one table of the study's own clusters. To "
            "compare them on some of their patients, pass those, as in weights=X.age > 65."
        )
    if rows.get("population") == "clusters":
        raise ValueError(
            "Each row of compare_clusters is one cluster, so population='clusters' has none to "
            "resample. Use 'sample' or 'patients'."
        )


def compare_clusters(question: Question) -> ClusterComparison:
    study, estimand, (arms,) = question.study, question.estimand, question.comparisons
    cohort = study.training
    column = cohort.frame.iloc[:, cohort.cluster]
    labels, codes = factorize_complete(column, "cluster")
    chosen = question.population.rows.positions
    chosen = chosen[question.population.grouping(arms)[chosen] >= 0]
    if len(present := np.unique(codes[chosen])) < 2:
        raise ValueError("The chosen rows hold under two clusters, so there is none to compare.")
    codes = pd.Index(present).get_indexer(codes)
    population = replace(question.population, groups=labels[present], codes=codes)
    question = replace(question, population=population)

    own, expected = (_figures(question, cohort, at_average) for at_average in (False, True))
    draws, events = estimand.contrast(own, expected), had_event(study.target, estimand)[0, chosen]
    table = pd.DataFrame(
        {
            group_column(column.name): labels[present],
            "n": population.sizes(arms),
            "events": np.bincount(codes[chosen][events], minlength=len(present)),
            "expected": expected.mean(axis=0),
        }
    )
    asked: dict[str, Any] = question.record(draws) | {"contrast": estimand.contrast_name}
    return ClusterComparison(draws, table, *_taken_up(question), **asked)


def _figures(question: Question, cohort: Cohort, at_average: bool, rough: bool = False) -> Floats:
    """(draws, clusters), under the arms that the patients received."""
    population = question.population
    treated = Counterfactuals.of(cohort, as_treated=True).take(population.rows.positions)
    treated = treated.at_average_cluster() if at_average else treated
    rows = replace(population.rows, versions=treated.versions)
    rows = rows.thinned(_ROUGH_DRAWS) if rough else rows
    (means,) = replace(population, rows=rows).means(question.estimand, question.comparisons)
    return question.estimand.figures(means)[:, 0, :, 0]


def _taken_up(question: Question) -> tuple[list[Any], float]:
    """The covariates that are constant within clusters, and the spread between clusters that
    would go from `expected` if all shared their values."""
    cohort = question.study.training
    if not (positions := _cluster_columns(cohort)):
        return [], 0.0
    shared = (
        replace(cohort, X=cohort.shuffled(positions, np.full(len(cohort), donor)))
        for donor in fixed_sample(len(cohort), _DONORS)
    )
    expected, *alike = (
        _figures(question, own, True, True).mean(axis=0) for own in (cohort, *shared)
    )
    part = question.estimand.contrast(expected, np.mean(alike, axis=0))
    return list(cohort.frame.columns[positions]), float(part.std(ddof=1))


def _cluster_columns(cohort: Cohort) -> list[int]:
    positions = []
    for position, (_, column) in enumerate(cohort.measured.items()):
        if position not in (*cohort.roles, *cohort.unused) and column.nunique() > 1:
            within = column.reset_index(drop=True).groupby(cohort.clusters)
            n_values = within.nunique()
            if n_values.max() == 1 and column.count() - n_values.sum() >= _FEWEST_REPEATS:
                positions.append(position)
    return positions
