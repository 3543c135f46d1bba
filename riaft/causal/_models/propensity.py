"""Each row's chance of each arm, from any classifier."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import nullcontext
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.utils.multiclass import type_of_target

from ..._inputs import as_frame
from ..._inputs.covariates import dates_as_years
from ..._inputs.messages import listing
from ..._inputs.tables import take_rows
from ..._posterior.blocks import Draws
from ..._posterior.pooled import fit_of
from ..._posterior.summaries import convergence
from ..._utils.types import Floats
from ..._utils.warnings import silenced
from ...exceptions import DataWarning
from ...probit import MultinomialProbitBART
from .convergence import warn_of_disagreement
from .wrappers import unwrap

_JUDGED_ROWS = 200
# Enough for each row's mean chances.
_ROUGH_TREES = 50
_ROUGH_CHAINS = {"n_chains": 1, "n_burn": 150, "n_draws": 50, "thin": 4, "verbose": False}


def class_labels(arms: Sequence[Any]) -> NDArray[Any]:
    """The arms as a classifier accepts them: labels such as 0.5 would look continuous."""
    labels = np.array(arms)
    usable = labels.dtype.kind != "O" and type_of_target(labels.repeat(3)) != "continuous"
    return labels if usable else labels.astype(str)


def class_order(model: Any, arms: Sequence[Any]) -> list[int]:
    """Where each arm stands among a fitted classifier's classes."""
    classes, labels = list(model.classes_), class_labels(arms)
    if set(classes) != set(labels):
        raise ValueError(
            f"The propensity model was fitted to the classes {listing(classes)}, but the arms are "
            f"{listing(list(labels))}. Fit it to the treatment column."
        )
    return [classes.index(label) for label in labels]


def fit_propensity_model(
    model: Any, covariates: Any, arms: Sequence[Any], received: NDArray[np.intp]
) -> Any:
    # A bare model can only repeat what the outcome model has said of the same columns.
    with nullcontext() if unwrap(model, fitted=False).steps else silenced(DataWarning):
        return clone(model).fit(_readable(model, covariates), class_labels(arms)[received])


def held_out_chances(
    model: Any,
    covariates: Any,
    arms: Sequence[Any],
    received: NDArray[np.intp],
    held: NDArray[np.intp],
) -> Floats:
    """(held rows, arms), from a fit to all the other rows."""
    model, others = clone(model), np.delete(np.arange(len(received)), held)
    route = unwrap(model, fitted=False)
    if isinstance(route.final, MultinomialProbitBART) and not route.is_frozen:
        route.final.set_params(n_trees=min(route.final.n_trees, _ROUGH_TREES), **_ROUGH_CHAINS)
    fitted = fit_propensity_model(model, take_rows(covariates, others), arms, received[others])
    return Propensities(fitted, take_rows(covariates, held), arms).mean


def _readable(model: Any, covariates: Any) -> Any:
    """Dates get this far if a step of the outcome model makes numbers of them."""
    if not isinstance(model, MultinomialProbitBART):
        return covariates
    frame = as_frame(covariates)
    return dates_as_years(frame) if any(dtype.kind == "M" for dtype in frame.dtypes) else covariates


class Propensities:
    """The chances of one table's rows, with the arms in label order."""

    def __init__(self, fitted: Any, covariates: Any, arms: Sequence[Any]) -> None:
        self._fitted, self._covariates = fitted, _readable(fitted, covariates)
        self._order, route = class_order(fitted, arms), unwrap(fitted)
        self._posterior = None
        if isinstance(route.final, MultinomialProbitBART):
            self._posterior = route.final._posterior
            with silenced(DataWarning):
                self._rows = route.final._encode(route.send(self._covariates))

    @cached_property
    def mean(self) -> Floats:
        """(rows, arms)"""
        with silenced(DataWarning):
            return np.asarray(self._fitted.predict_proba(self._covariates))[:, self._order]

    def draws(self, positions: NDArray[np.intp], which: Draws, out_of: int) -> NDArray[np.float32]:
        """Some of `out_of` evenly spaced draws: (draws, arms, rows).

        A model with no posterior gives its point estimate every time.
        """
        if self._posterior is None:
            point = self.mean[positions].T.astype(np.float32)
            return np.broadcast_to(point, (len(which), *point.shape))
        draws = self._posterior.spaced_draws(out_of)[which]
        return self._posterior.probabilities(self._rows.take(positions), draws)[:, self._order]

    @cached_property
    def convergence(self) -> pd.DataFrame | None:
        """That of the mean and of the spread over rows of each arm's chance."""
        if self._posterior is None:
            return None
        traces, n_fits = np.vstack([own._traces() for own in self._fits]), len(self._fits)
        return convergence(traces, self._posterior.n_chains * n_fits, n_fits)[["r_hat", "ess"]]

    @property
    def _fits(self) -> Sequence[Propensities]:
        return [self]

    def _traces(self) -> Floats:
        assert self._posterior is not None
        n_rows, draws = len(self._rows), self._posterior.all_draws
        chances = self.draws(np.arange(0, n_rows, -(-n_rows // _JUDGED_ROWS)), draws, len(draws))
        return np.hstack([chances.mean(axis=2, dtype=float), chances.std(axis=2, dtype=float)])

    def check_convergence(self) -> None:
        if self.convergence is not None:
            # The chances mix slowly, and results use only their means over many draws or rows. So
            # they are judged as leniently as short chains are.
            r_hat = self.convergence["r_hat"]
            warn_of_disagreement(r_hat, 1, "summaries of the chances", "propensity model")


class PooledPropensities(Propensities):
    """Those of the same patients in several completed tables. Draws run table after table."""

    def __init__(self, each: Sequence[Propensities]) -> None:
        self._each, self._posterior = each, each[0]._posterior

    @cached_property
    def mean(self) -> Floats:
        return np.mean([own.mean for own in self._each], axis=0)

    def draws(self, positions: NDArray[np.intp], which: Draws, out_of: int) -> NDArray[np.float32]:
        """`which` must rise."""
        fits, parts = fit_of(np.arange(out_of), out_of, len(self._each)), []
        for fit in np.unique(fits[which]):
            own = np.flatnonzero(fits == fit)
            among = which[fits[which] == fit] - own[0]
            parts.append(self._each[fit].draws(positions, among, len(own)))
        return np.concatenate(parts)

    @property
    def _fits(self) -> Sequence[Propensities]:
        return self._each
