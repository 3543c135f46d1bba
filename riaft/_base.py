"""The estimators' base classes."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any, Literal, ParamSpec, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ._inputs import Encoder, Rows, check_target, check_training, check_weights
from ._nonparametric import concordance
from ._posterior.blocks import fill_rows
from ._posterior.draws import Posterior
from ._posterior.traces import Trace, diagnostics_table, to_arviz
from ._sampling.auto_length import FIRST_BURN, FIRST_THIN, run_until_precise
from ._sampling.runner import Problem, Schedule, Stacked, run_chains, stack_chains
from ._saving.state import SavedState
from ._utils.arguments import (
    MOST_STORED_TREES,
    check_between,
    check_count,
    check_product,
    check_run_settings,
)
from ._utils.parallel import Verbose
from ._utils.seeds import seed_sequence
from ._utils.types import Floats

Arguments = ParamSpec("Arguments")
Fitted = TypeVar("Fitted")


def takes_no_weights(fit: Callable[Arguments, Fitted]) -> Callable[Arguments, Fitted]:
    """Say why weights are refused. In the signature, scikit-learn would take them as supported."""

    @wraps(fit)
    def checked(*arguments: Arguments.args, **named: Arguments.kwargs) -> Fitted:
        if named.pop("sample_weight", None) is not None:
            raise TypeError(
                "fit takes no sample_weight. A posterior would count a weight as so many patients, "
                "and its intervals would be wrong. If rows were sampled by their covariates, keep "
                "those in X, fit without weights, and pass weights= to the study's questions. If "
                "they were sampled by outcome, as in a case-cohort study, fit the whole cohort or "
                "its random subcohort. If a row stands for several patients, repeat it."
            )
        return fit(*arguments, **named)

    return checked


class SavedEstimator(SavedState, BaseEstimator):
    """What all the estimators share: a saved form, a required y, and missing values in X."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.required = True
        return tags


class BaseBART(SavedEstimator):
    cluster: Any
    n_trees: int
    k: float
    tree_alpha: float
    tree_beta: float
    n_chains: int
    n_burn: int | Literal["auto"]
    n_draws: int
    thin: int | Literal["auto"]
    categorical_features: Any
    n_jobs: int | None
    random_state: Any
    verbose: Verbose

    _encoder: Encoder
    _posterior: Posterior

    def diagnostics(self) -> pd.DataFrame:
        """Tabulate how well the chains have mixed.

        Returns
        -------
        DataFrame
            One row for each parameter, with its ``estimate`` and ``sd``, the rank-normalised
            split ``r_hat``, and the bulk effective sample size ``ess``.
        """
        check_is_fitted(self)
        return diagnostics_table(self._traces(), self._posterior.n_chains)

    def to_arviz(self) -> Any:
        """Hand the parameters of `diagnostics` to ArviZ, chain by chain.

        Returns
        -------
        InferenceData or DataTree
            The first with ArviZ 0.x, and the second with 1.x.
        """
        check_is_fitted(self)
        return to_arviz(self._traces(), self._posterior.n_chains)

    def _traces(self) -> dict[str, Trace]:
        raise NotImplementedError

    def _check_settings(self) -> None:
        sizes = {name: getattr(self, name) for name in ("n_trees", "n_chains", "n_draws")}
        check_product(MOST_STORED_TREES, "stored trees", **sizes)
        if not (isinstance(self.thin, str) and self.thin == "auto"):
            check_count('thin, unless it is "auto",', self.thin)
        if not (isinstance(self.n_burn, str) and self.n_burn == "auto"):
            check_count("n_burn", self.n_burn, minimum=0)
        check_between("k", self.k, 0)
        check_between("tree_alpha", self.tree_alpha, 0, 1)
        check_between("tree_beta", self.tree_beta, 0, include_low=True)
        check_run_settings(self.n_jobs, self.verbose)

    def _first_schedule(self) -> Schedule:
        """The schedule that the settings give, with each "auto" at its starting value."""
        thin = FIRST_THIN if self.thin == "auto" else int(self.thin)
        n_burn = FIRST_BURN if self.n_burn == "auto" else int(self.n_burn)
        return Schedule(n_burn, int(self.n_draws), thin)

    def _sample(
        self, problem: Problem, watched: Callable[[Stacked], Floats]
    ) -> tuple[Any, Any, int]:
        """Run the chains, and return the forests, the parameters and the number of chains.

        Under thin="auto", they run until the figures that `watched` gives are precise enough.
        """
        seeds = seed_sequence(self.random_state, problem.stream).spawn(self.n_chains)
        schedule, run = self._first_schedule(), (seeds, self.n_jobs, self.verbose)
        if self.thin == "auto":
            stacked = run_until_precise(problem, schedule, self.n_burn == "auto", watched, *run)
        else:
            stacked = stack_chains(run_chains(problem, schedule, *run), problem.design)
        return *stacked, len(seeds)

    def _set_fitted(self, encoder: Encoder, posterior: Posterior, **attributes: Any) -> None:
        """Publish a fit in one step, so that an interrupted one leaves no trace."""
        splits = sum(forest.split_counts() for forest in posterior.forests)
        counts = np.bincount(
            encoder.split_positions(np.size(splits)), splits, encoder.n_features_in
        )
        attributes |= {
            "_encoder": encoder,
            "_posterior": posterior,
            "n_features_in_": encoder.n_features_in,
            "feature_importances_": counts / max(counts.sum(), 1),
        }
        if encoder.feature_names is None:
            self.__dict__.pop("feature_names_in_", None)
        else:
            attributes["feature_names_in_"] = encoder.feature_names
        self.__dict__.update(attributes)

    def _encode(self, X: Any) -> Rows:
        check_is_fitted(self)
        return self._encoder.transform(X, owner=type(self).__name__)

    def _fill(
        self, out: NDArray[np.float64], rows: Rows, function: Callable[[Rows], NDArray[Any]]
    ) -> NDArray[np.float64]:
        return fill_rows(out, rows, function, self.n_jobs)


def concordance_score(model: Any, X: Any, y: Any, weight: Any, competing: bool = False) -> float:
    """The concordance of the risk scores that a survival model predicts."""
    data = check_training(X, y, {"weight": weight})
    return concordance_of(model.predict(data.X), data.y, data.params["weight"], competing)


def concordance_of(risk: Floats, y: Any, weight: Any, competing: bool) -> float:
    target = check_target(y, len(risk), for_fit=False, competing=competing, delayed_entry=True)
    if weight is not None:
        weight = check_weights(weight, len(risk), "sample_weight")
    return concordance(target, risk, weight)
