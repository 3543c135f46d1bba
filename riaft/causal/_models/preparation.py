"""Prepare the outcome and propensity models that the meta-estimator fits."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression

from ..._base import BaseBART
from ..._inputs import column_position, column_positions, without_column
from ..._utils.warnings import warn
from ...aft import RandomInterceptAFTBART
from ...probit import MultinomialProbitBART
from .wrappers import unwrap


def default_outcome_model(
    treatment: Any, n_columns: int, has_cluster: bool
) -> RandomInterceptAFTBART:
    """The model that docs/simulation.md gives the evidence for."""
    return RandomInterceptAFTBART(
        cluster_interactions=has_cluster,
        cluster_prior="half-t",
        # Among three columns or fewer, the treatment has that share already.
        split_shares={treatment: 1 / 3} if n_columns > 3 else None,
        tree_beta=1.0,
    )


@dataclass(frozen=True)
class Inherited:
    """Settings that fill in for those that a model leaves unset."""

    n_jobs: int | None
    random_state: int
    verbose: Any

    def apply(self, model: Any) -> Any:
        model = clone(model)
        seeds = [
            name
            for name, value in model.get_params().items()
            if name.rpartition("__")[2] == "random_state" and value is None
        ]
        model.set_params(**dict.fromkeys(seeds, self.random_state))
        _, final = unwrap(model, fitted=False)
        # LogisticRegression warns of any n_jobs.
        if final.get_params().get("n_jobs", 1) is None and type(final) is not LogisticRegression:
            final.set_params(n_jobs=self.n_jobs)
        if isinstance(final, BaseBART) and final.verbose == "auto":
            final.set_params(verbose=self.verbose)
        return model


def find_cluster(cluster: Any, outcome_model: Any, frame: pd.DataFrame) -> int | None:
    """The cluster's position in X, whether it is named here or on the outcome model."""
    if cluster is None:
        steps, final = unwrap(outcome_model, fitted=False)
        cluster = getattr(final, "cluster", None)
        if steps and isinstance(cluster, str) and cluster not in frame.columns:
            cluster = cluster.rpartition("__")[2]
        if steps and not (isinstance(cluster, str) and cluster in frame.columns):
            if cluster is not None:
                warn(
                    f"The outcome model's cluster {cluster!r} cannot be traced through its steps "
                    "to a column of X, so the propensity model and `subgroups` would take it for a "
                    "covariate. Name it on CausalSurvivalEffect too."
                )
            return None
    return None if cluster is None else column_position(frame, cluster, "cluster")


def prepare_outcome_model(
    given: Any, frame: pd.DataFrame, treatment: int, cluster: int | None, inherited: Inherited
) -> Any:
    model = given
    if model is None:
        model = default_outcome_model(_name(frame, treatment), frame.shape[1], cluster is not None)
    if not isinstance(unwrap(model, fitted=False)[1], RandomInterceptAFTBART):
        raise TypeError(
            "outcome_model must be a RandomInterceptAFTBART, or a Pipeline or search that ends "
            f"in one; got {model!r}."
        )
    model = inherited.apply(model)
    steps, final = unwrap(model, fitted=False)
    _pass_cluster(model, frame, cluster, "outcome_model")
    if not steps:
        # Arms have no order, even when they are numbered.
        positions = sorted({*_categorical_positions(final, frame), treatment})
        final.set_params(categorical_features=[_name(frame, j) for j in positions])
    return model


def prepare_propensity_model(
    given: Any,
    outcome_model: Any,
    frame: pd.DataFrame,
    treatment: int,
    cluster: int | None,
    inherited: Inherited,
) -> Any:
    """`frame` still has the treatment column, which this model does not see."""
    covariates = without_column(frame.iloc[:0], treatment)
    if given is None:
        steps, final = unwrap(outcome_model, fitted=False)
        positions = [] if steps else _categorical_positions(final, frame)
        names = [_name(covariates, j - (j > treatment)) for j in positions if j != treatment]
        given = MultinomialProbitBART(categorical_features=names or None)
    elif not hasattr(given, "predict_proba"):
        raise TypeError(f"propensity_model must be a classifier with predict_proba; got {given!r}.")
    model = inherited.apply(given)
    if isinstance(model, BaseBART):
        # It is fitted much later, when a mistake would cost the outcome model's fit too.
        model._check_settings()
    if cluster is not None:
        _pass_cluster(model, covariates, cluster - (cluster > treatment), "propensity_model")
    return model


def _categorical_positions(model: BaseBART, frame: pd.DataFrame) -> list[int]:
    return column_positions(frame, model.categorical_features, "categorical_features")


def _name(frame: pd.DataFrame, position: int) -> Any:
    """A label outlives a Pipeline step that moves columns, so it is preferred to a position."""
    label = frame.columns[position]
    return label if isinstance(label, str) or label not in range(frame.shape[1]) else position


def _pass_cluster(model: Any, frame: pd.DataFrame, cluster: int | None, role: str) -> None:
    steps, final = unwrap(model, fitted=False)
    if cluster is None or not isinstance(final, BaseBART):
        return
    name = _name(frame, cluster)
    if final.cluster is None:
        final.set_params(cluster=name)
        return
    if not steps:
        agrees = column_position(frame, final.cluster, "cluster") == cluster
    elif isinstance(final.cluster, str) and isinstance(name, str):
        agrees = f"__{final.cluster}".endswith(f"__{name}")
    else:
        agrees = True  # Steps may move columns, so positions are compared by content after the fit.
    if not agrees:
        raise ValueError(
            f"Two different clusters are named: {name!r}, and {final.cluster!r} on the {role}. "
            "Name it once, on CausalSurvivalEffect, and it reaches both models."
        )
