"""What was asked of a study, and the one path that answers it and runs every check.

To add a question, write a function from a `Question` to its result, and a method in `estimator.py`
that hands it to `ask`. It then has the row arguments, the warnings and the header of all the
others, and tests/causal/test_questions.py finds it. Averages pool the fits of an imputed study by
themselves. A question that refits, or weights by the propensities, goes through `Question.fits`.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import wraps
from itertools import product
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from .._utils.types import Floats
from .._utils.warnings import each_warning_once, warn
from ..exceptions import RiaftWarning
from ._estimand import Estimand
from ._follow_up import Watched
from ._means import Adjust, Reading
from ._models import check_convergence
from ._overlap import Mask
from ._population import Population, RowArguments
from ._study import Cohort, Study
from ._table import Pairs

Answer = TypeVar("Answer")
Options = ParamSpec("Options")

# A ratio's mean is worth a warning at this many times its median.
_SKEWED = 1.25


def takes_rows(method: Callable[Options, Answer]) -> Callable[Options, Answer]:
    """Spell out a method's ``**rows`` in its signature, and give each warning once."""
    *own, _ = inspect.signature(method).parameters.values()
    _, *rows = inspect.signature(Population.choose).parameters.values()
    signature = inspect.signature(method).replace(parameters=own + rows)

    @wraps(method)
    def checked(*args: Options.args, **kwargs: Options.kwargs) -> Answer:
        if unknown := [name for name in kwargs if name not in signature.parameters]:
            raise TypeError(
                f"{method.__name__}() got an unexpected keyword argument {unknown[0]!r}"
            )
        with each_warning_once():
            return method(*args, **kwargs)

    checked.__signature__ = signature  # type: ignore[attr-defined]
    return checked


def ask(
    answer: Callable[Concatenate[Question, Options], Answer],
    study: Study,
    estimand: Estimand,
    pairs: Pairs | None,
    rows: RowArguments,
    *args: Options.args,
    **kwargs: Options.kwargs,
) -> Answer:
    """Choose the rows, warn of what the data cannot say about them, and answer."""
    with each_warning_once():
        estimand = estimand.since(study.origin, study.layout.design.origin > 0)
        population = Population.choose(study, **rows)
        comparisons: Sequence[Sequence[int]] = pairs or [range(len(study.arms))]
        watched = Watched(study, population, comparisons)
        population.warn_of_poor_overlap(study, comparisons)
        watched.warn_of_extrapolation(estimand)
        question = Question(study, estimand, pairs or [], population, comparisons, watched)
        return answer(question, *args, **kwargs)


@dataclass(frozen=True, eq=False)
class Question:
    """Its table runs through the pairs or arms within each group, within each horizon."""

    study: Study
    estimand: Estimand
    pairs: Pairs
    """Empty where each arm's own figure is wanted."""
    population: Population
    comparisons: Sequence[Sequence[int]]
    """The sets of arms that are averaged over the same rows: each pair, or all arms together."""
    watched: Watched

    def means(
        self, reading: Reading | None = None, adjust: Adjust | None = None
    ) -> Iterator[Floats]:
        """For each comparison, (draws, arms, groups, values). By default, of the estimand."""
        # The contrast comes later, so a difference and a ratio can share one pass over the rows.
        reading = reading or replace(self.estimand, contrast_name="difference")
        return self.population.means(reading, self.comparisons, adjust)

    def draws(self, means: Iterable[Floats] | None = None) -> Floats:
        """(draws, rows of the table), from the means of each comparison."""
        estimand, found = self.estimand, []
        for own, arms in zip(means or self.means(), self.comparisons, strict=True):
            figures = self.watched.blank_late_medians(estimand, estimand.figures(own), arms)
            if not self.pairs:
                return in_table_order(figures)
            found.append(estimand.contrast(figures[:, arms[0]], figures[:, arms[1]]))
        return in_table_order(np.stack(found, axis=1))

    @property
    def fits(self) -> list[Question]:
        """The same question of each fit. Their draws, in turn, are those of this one."""
        each = zip(self.study.fits, self.population.fits, strict=True)
        return [replace(self, study=study, population=population) for study, population in each]

    def through(self, training: Cohort) -> Question:
        """The same question, of the study's patients with other fitted models."""
        own = self.population.cohort
        cohort = training if own is self.study.training else training.other(own.X)
        return replace(self, population=self.population.through(cohort))

    def table(self) -> pd.DataFrame:
        """The horizon and the group if there are several, and the arm or the pair."""
        arms, groups, estimand = self.study.arms, self.population.groups, self.estimand
        names = arms.table(self.pairs) if self.pairs else pd.DataFrame({"treatment": arms.labels})
        shape = estimand.n_figures, self.population.n_groups, len(names)
        horizon, group, own = (index.ravel() for index in np.indices(shape))
        table = names.take(own).reset_index(drop=True)
        if groups is not None:
            table.insert(0, groups.name, groups.take(group))
        if isinstance(estimand.horizon, tuple):
            table.insert(0, "horizon", estimand.horizons[horizon])
        return table

    def cells(self) -> Iterator[tuple[int, tuple[int, int], Mask]]:
        """For each row of one horizon's table of pairs: its group, its pair, and which rows of the
        cohort belong to it, whatever arm they received."""
        groupings = {pair: self.population.grouping(pair) for pair in self.pairs}
        for group, pair in product(range(self.population.n_groups), self.pairs):
            yield group, pair, groupings[pair] == group

    def record(self, draws: Floats, *others: Floats) -> dict[str, Any]:
        """Judge the chains and the skew of a result's draws, and give the fields in which it keeps
        the question. `others` are the `centres` of any further figures that it reports."""
        estimand = self.estimand
        if self.pairs and estimand.is_ratio:
            _warn_of_skew(*np.hstack([centres(draws), *others]))
        n_chains, words = self.population.rows.posterior.n_chains, self.population.words
        layout, cohort = self.study.layout, self.population.cohort
        words = " ".join(filter(None, [words, layout.words, cohort.gap_words]))
        if estimand.name == "average_hazard" and estimand.origin:
            words += f" Time at risk counts from time {estimand.origin:g}."
        if estimand.is_mean_log_time and layout.design.origin:
            words += " This estimand is of the time that remains after the landmark."
        return {
            "estimand": estimand.name,
            "horizon": estimand.horizon,
            "contrast": estimand.contrast_name if self.pairs else None,
            "cause": estimand.cause,
            "population": words,
            "convergence": check_convergence(draws, n_chains, len(cohort.fits)),
        }


def in_table_order(values: Floats) -> Floats:
    """From (draws, arms or pairs, groups, horizons) to (draws, rows of the table)."""
    return values.transpose(0, 3, 2, 1).reshape(len(values), -1)


def centres(draws: Floats) -> Floats:
    return np.array([draws.mean(axis=0), np.median(draws, axis=0)])


def _warn_of_skew(means: Floats, medians: Floats) -> None:
    if len(skewed := np.flatnonzero(means > _SKEWED * medians)):
        warn(
            "Some ratios are so uncertain that a few large draws lift the estimate: one has a mean "
            f"of {means[skewed[0]]:.3g}, and a median of {medians[skewed[0]]:.3g}. An arm with few "
            "events can do that. Rely on the interval, or use the difference.",
            RiaftWarning,
        )
