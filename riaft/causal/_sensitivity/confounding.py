"""Confounding functions: the forms that users give, and the corrections that they imply."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._inputs import check_vector, snapshot
from ..._posterior.blocks import Draws
from ..._posterior.predictive import Predictive
from ..._utils.arguments import check_choice
from ..._utils.types import Floats
from .._estimand import Estimand, cause_index
from .._means import Positions
from .._models import Propensities
from .._question import Question
from .._study import Cohort, Study
from .._table import Arms, Pairs

UNITS = ("log_time", "sigma")
_FORMS = "a number, a finite (low, high) range, a frozen scipy distribution or a function of X"


@dataclass(frozen=True)
class Shift:
    """How confounding of a given size changes a patient's distribution of time."""

    unit: str
    size: float
    """Of one unit, on the scale that is shifted."""
    cause: int | None
    """Under competing risks, the one whose time is confounded."""
    is_linear: bool
    """Whether the estimand moves in proportion, so that only the mean of the shifts matters."""

    @classmethod
    def check(cls, study: Study, estimand: Estimand, unit: str, confounded_cause: Any) -> Shift:
        check_choice("unit", unit, UNITS)
        cause = estimand.cause_index
        if confounded_cause is not None:
            cause = cause_index(confounded_cause, study.target, "confounded_cause")
        if cause is None and study.target.cause is not None:
            raise ValueError(
                "Under competing risks, confounding acts on the time to one cause. Name it with "
                "confounded_cause=, or ask for the 'risk' or 'time_lost' of a cause=."
            )
        model, by_sigma = study.model, unit == "sigma"
        is_linear = estimand.is_mean_log_time and not (by_sigma and model.learns_time_scale)
        return cls(unit, study.sigma(cause) if by_sigma else 1.0, cause, is_linear)

    @property
    def on_log_time(self) -> bool:
        """Whether it shifts log time. If not, it shifts the model's right-hand side, which can move
        a curve's plateau."""
        return self.unit == "log_time"

    def apply(self, predictive: Predictive, amount: NDArray[np.floating] | float) -> Predictive:
        move = predictive.hastened if self.on_log_time else predictive.lowered
        return move(amount) if self.cause is None else move(amount, self.cause)

    def propensities(self, question: Question) -> Propensities | None:
        """Those who got b would, under a, have the fitted time less c(a, b). So each row is shifted
        for the arm that it received, and this is None. Where only the mean shift matters, and the
        arm had no part in choosing the rows, their propensities estimate the same. They are the
        paper's choice."""
        by_chance = self.is_linear and question.population.ignores_arms
        return question.study.propensities() if by_chance else None


@dataclass(frozen=True, eq=False)
class Confounding:
    """For the j-th pair, c(a, b) of row i in draw d is values[d, j] * profiles[j, i]."""

    pairs: Pairs
    values: Floats
    profiles: NDArray[np.float32]
    received: NDArray[np.intp]
    n_arms: int

    @classmethod
    def draw(
        cls, given: Any, rows: Cohort, unit: float, n_draws: int, seed: np.random.SeedSequence
    ) -> Confounding:
        if not isinstance(given, Mapping):
            raise TypeError(
                f"confounding must map pairs of arms (a, b) to {_FORMS}; got {given!r}."
            )
        arms, X = rows.arms, rows.X
        # Label order, so that the draws do not depend on the order of the mapping.
        keys = sorted(given, key=lambda key: _pair(key, arms))
        values, profiles = np.ones((n_draws, len(keys))), np.ones((len(keys), len(X)), np.float32)
        generator = np.random.default_rng(seed)
        for j, key in enumerate(keys):
            name, form = f"confounding[{key!r}]", given[key]
            if callable(form) and not hasattr(form, "rvs"):
                profiles[j] = check_vector(form(snapshot(X)), len(X), name, "Use 0 for none.")
            else:
                values[:, j] = _draw_values(form, name, n_draws, generator)
        pairs = [_pair(key, arms) for key in keys]
        return cls(pairs, values * unit, profiles, rows.received, len(arms))

    def certain(self, positions: Positions) -> NDArray[np.float32]:
        """Chances that are sure of the arm received."""
        return np.eye(self.n_arms, dtype=np.float32)[None, :, self.received[positions]]

    def correction(
        self, positions: Positions, draws: Draws, chances: NDArray[np.float32] | None
    ) -> NDArray[np.float32]:
        """The sum over the other arms b of chance(b) c(a, b), for each arm a: (arms, draws, rows).

        `chances` is (draws or 1, arms, rows or 1). With none, a row that got arm r has c(a, r).
        """
        chances = self.certain(positions) if chances is None else chances
        amounts = np.zeros((self.n_arms, len(draws), len(positions)), np.float32)
        for j, (a, b) in enumerate(self.pairs):
            c = self.values[draws, j, None].astype(np.float32) * self.profiles[j, positions]
            amounts[a] += chances[:, b] * c
        return amounts

    def table(self, arms: Arms) -> pd.DataFrame:
        """The values drawn. A function of X stands as its mean over the rows."""
        columns = pd.MultiIndex.from_frame(arms.table(self.pairs), names=["a", "b"])
        return pd.DataFrame(self.values * self.profiles.mean(axis=1, dtype=float), columns=columns)


def _pair(key: Any, arms: Arms) -> tuple[int, int]:
    if not (isinstance(key, tuple) and len(key) == 2):
        raise ValueError(f"The keys of confounding must be pairs of arms (a, b); got {key!r}.")
    a, b = (arms.index(label, f"The confounding pair {key!r}") for label in key)
    if a == b:
        raise ValueError(
            f"The confounding pair {key!r} names one arm twice. Name two different arms of "
            f"{arms.labels}."
        )
    return a, b


def _draw_values(form: Any, name: str, n_draws: int, generator: np.random.Generator) -> Floats:
    form = form.tolist() if isinstance(form, np.ndarray) else form
    is_range = isinstance(form, tuple | list) and len(form) == 2
    if hasattr(form, "rvs"):
        values = form.rvs(size=n_draws, random_state=generator)
    elif hasattr(form, "sample") and hasattr(form, "icdf"):
        values = form.sample(n_draws, rng=generator)
    elif isinstance(form, Real):
        values = np.full(n_draws, form)
    elif is_range and all(isinstance(end, Real) and math.isfinite(end) for end in form):
        low, high = map(float, form)
        if low > high:
            raise ValueError(f"{name} is a range (low, high) with low > high: {form!r}. Swap them.")
        values = low + (high - low) * generator.random(n_draws)
    else:
        raise ValueError(f"{name} must be {_FORMS}; got {form!r}.")
    if np.shape(values) != (n_draws,) or not np.isfinite(values).all():
        raise ValueError(f"{name} must give single finite numbers; got {form!r}.")
    return np.asarray(values, float)
