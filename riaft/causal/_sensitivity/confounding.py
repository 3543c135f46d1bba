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
from ..._utils.types import Floats
from .._arms import Arms, Pairs

_FORMS = "a number, a finite (low, high) range, a frozen scipy distribution or a function of X"


@dataclass(frozen=True, eq=False)
class Confounding:
    """For the j-th pair, c(a, b) of row i in draw d is values[d, j] * profiles[j, i]."""

    pairs: Pairs
    values: Floats
    profiles: NDArray[np.float32]

    @classmethod
    def draw(
        cls,
        given: Any,
        arms: Arms,
        X: Any,
        unit: float,
        n_draws: int,
        seed: np.random.SeedSequence,
    ) -> Confounding:
        if not isinstance(given, Mapping):
            raise TypeError(
                f"confounding must map pairs of arms (a, b) to {_FORMS}; got {given!r}."
            )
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
        return cls([_pair(key, arms) for key in keys], values * unit, profiles)

    def correction(
        self,
        n_arms: int,
        positions: NDArray[np.intp],
        draws: NDArray[np.int64],
        propensity: NDArray[np.float32] | None,
        among: int | None,
    ) -> NDArray[np.float32]:
        """How far the fitted log time under each arm is too high: (arms, draws, rows).

        Over all rows it is the sum of p_b c(a, b) over the other arms b. Among those who got r it
        is c(a, r), and no propensities enter.
        """
        amounts = np.zeros((n_arms, len(draws), len(positions)), np.float32)
        for j, (a, b) in enumerate(self.pairs):
            c = self.values[draws, j, None].astype(np.float32) * self.profiles[j, positions]
            if propensity is not None:
                amounts[a] += propensity[:, b] * c
            elif b == among:
                amounts[a] += c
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
