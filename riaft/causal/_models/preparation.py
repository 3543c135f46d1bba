"""Turn a study's arguments into the two unfitted models that it will fit."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline

from ..._base import BaseBART
from ..._inputs import Target, column_position, column_positions, take_columns
from ..._inputs.messages import listing
from ..._inputs.mistakes import refuse_many_arms
from ..._utils.seeds import seed_sequence
from ..._utils.warnings import warn
from ...aft import RandomInterceptAFTBART
from ...competing import CompetingRisksAFTBART
from ...probit import MultinomialProbitBART
from .propensity import class_order
from .wrappers import THRESHOLDS, Route, candidates, is_placeholder, routes, unwrap


def default_outcome_model(treatment: Any, n_rows: int, has_cluster: bool) -> RandomInterceptAFTBART:
    """The model that docs/evidence.md gives the evidence for."""
    return RandomInterceptAFTBART(
        baseline="flexible",
        strata=treatment,
        periods="auto",
        propensity_term=treatment,
        cluster_interactions=has_cluster,
        cluster_prior="half-t",
        residuals="mixture",
        split_shares="auto",
        # With a learned shrinkage, more trees cost time and gain nothing.
        n_trees=min(max(round(0.8 * n_rows**0.5), 50), 80),
        n_burn="auto",
    )


def chains_for(n_fits: int) -> dict[str, Any]:
    """The default outcome model's, where several fits share a study's thousand draws."""
    return {"n_chains": 2, "n_draws": max(-(-500 // n_fits), 25)}


def for_each_fit(model: Any, n_fits: int) -> list[Any]:
    """Copies that draw their own random numbers, and leave the progress bar to the caller."""
    if n_fits == 1:
        return [model]
    copies = [clone(model) for _ in range(n_fits)]
    for fit, copy in enumerate(copies):
        for route in routes(copy):
            if isinstance(route.final, BaseBART) and not route.is_frozen:
                (seed,) = seed_sequence(route.final.random_state, f"fit {fit}").generate_state(1)
                route.final.set_params(random_state=int(seed), verbose=False)
    return copies


@dataclass(frozen=True, eq=False)
class Columns:
    """The columns of a table that have a role, by position."""

    frame: pd.DataFrame
    cluster: int | None
    categorical: list[int]

    def name(self, position: int) -> Any:
        """A label outlives a Pipeline step that moves columns, so it is preferred to a position."""
        label = self.frame.columns[position]
        is_clear = isinstance(label, str) or label not in range(self.frame.shape[1])
        return label if is_clear else position

    def without(self, positions: Sequence[int]) -> Columns:
        kept = [j for j in range(self.frame.shape[1]) if j not in positions]
        return Columns(
            take_columns(self.frame, np.array(kept, np.intp)) if positions else self.frame,
            None if self.cluster is None else kept.index(self.cluster),
            [kept.index(j) for j in self.categorical if j in kept],
        )

    def declared_on(self, model: Any) -> list[int]:
        return column_positions(self.frame, model.categorical_features, "categorical_features")

    def unordered(self, outcome_model: Any) -> list[int]:
        """Those that the study declares, and those that its unfitted outcome model does."""
        route = unwrap(outcome_model, fitted=False)
        if not isinstance(route.final, BaseBART):
            return self.categorical
        if not route.steps:
            return self.categorical + self.declared_on(route.final)
        # Steps may move columns, so only names still point into X.
        names = [
            own for own in np.atleast_1d(route.final.categorical_features) if isinstance(own, str)
        ]
        return self.categorical + np.flatnonzero(self.frame.columns.isin(names)).tolist()


@dataclass(frozen=True)
class Inherited:
    """Settings that fill in for those that a model leaves unset."""

    n_jobs: int | None
    random_state: int
    verbose: Any

    def apply(self, model: Any, role: str) -> Any:
        """Return a copy in which every part that was left unseeded has a stream of its own."""
        model = clone(model)
        for route in routes(model):
            if isinstance(route.final, CompetingRisksAFTBART) and not route.is_frozen:
                # Its own default, spelled out so that it can take settings.
                route.final.set_params(estimator=RandomInterceptAFTBART(baseline="flexible"))
        for route in routes(model):
            final = route.final
            if route.is_frozen or is_placeholder(final):
                continue
            if isinstance(final, RandomInterceptAFTBART) and final.random_state is None:
                # So a study draws what its outcome model would draw alone, from the same seed.
                final.set_params(random_state=self.random_state)
            # LogisticRegression warns of any n_jobs.
            takes_jobs = type(final) is not LogisticRegression
            if takes_jobs and final.get_params().get("n_jobs", 1) is None:
                final.set_params(n_jobs=self.n_jobs)
            if isinstance(final, BaseBART) and final.verbose == "auto":
                final.set_params(verbose=self.verbose)
        self._seed(model, role)
        return model

    def _seed(self, model: Any, path: str) -> None:
        for name, value in model.get_params().items():
            if name.rpartition("__")[2] == "random_state" and value is None:
                # 32 bits, which every scikit-learn estimator takes.
                (seed,) = seed_sequence(self.random_state, f"{path} {name}").generate_state(1)
                model.set_params(**{name: int(seed)})
        for _, key, candidate in candidates(model):
            self._seed(candidate, f"{path} {key}")


def find_columns(study: Any, frame: pd.DataFrame, hidden: int | None) -> Columns:
    """The study names columns of X, and its outcome model those that are not `hidden`."""
    declared = column_positions(frame, study.categorical_features, "categorical_features")
    if study.cluster is not None:
        return Columns(frame, column_position(frame, study.cluster, "cluster"), declared)
    seen = np.array([j for j in range(frame.shape[1]) if j != hidden], np.intp)
    header = take_columns(frame.iloc[:0], seen)
    cluster = _find_cluster(study.outcome_model, study.outcome_params, header)
    return Columns(frame, None if cluster is None else int(seen[cluster]), declared)


def _find_cluster(model: Any, params: Any, frame: pd.DataFrame) -> int | None:
    """The position of a cluster that is named only on the outcome model."""
    cluster = params.get("cluster") if isinstance(params, Mapping) else None
    if cluster is None:
        route = unwrap(model, fitted=False)
        cluster = getattr(getattr(route.final, "estimator", route.final), "cluster", None)
        if route.steps and isinstance(cluster, str) and cluster not in frame.columns:
            cluster = cluster.rpartition("__")[2]
        if route.steps and not (isinstance(cluster, str) and cluster in frame.columns):
            if cluster is not None:
                warn(
                    f"The outcome model's cluster {cluster!r} cannot be traced through its steps "
                    "to a column of X, so the propensity model and `subgroups` would take it for a "
                    "covariate. Name it on CausalSurvivalEffect too."
                )
            return None
    return None if cluster is None else column_position(frame, cluster, "cluster")


def prepare_outcome_model(
    given: Any, params: Any, columns: Columns, treatment: int, target: Target, inherited: Inherited
) -> Any:
    if given is None:
        has_cluster = columns.cluster is not None
        given = default_outcome_model(columns.name(treatment), len(columns.frame), has_cluster)
        params = check_params(params)
        if params.get("baseline", given.baseline) != "flexible":
            given.set_params(strata=None, periods=None)
        given.set_params(**params)
        if columns.name(treatment) in (given.strata, given.propensity_term):
            refuse_many_arms(columns.frame.iloc[:, treatment])
    elif params is not None:
        raise ValueError(
            "outcome_params changes the default outcome model, but an outcome_model is given too. "
            "Make the settings on that model, or leave it out."
        )
    finals = [route.final for route in routes(given) if not is_placeholder(route.final)]
    if not (
        finals
        and all(
            isinstance(final, RandomInterceptAFTBART | CompetingRisksAFTBART) for final in finals
        )
    ):
        raise TypeError(
            "outcome_model must be a RandomInterceptAFTBART or a CompetingRisksAFTBART, or a "
            f"Pipeline or search that ends in one; got {given!r}."
        )
    model = inherited.apply(given, "outcome_model")
    for route in routes(model):
        # Arms have no order, even when they are numbered. Steps may have encoded them, though.
        unordered = columns.categorical if route.steps else [*columns.categorical, treatment]
        _pass_columns(route, replace(columns, categorical=unordered), "outcome_model")
        if isinstance(route.final, RandomInterceptAFTBART) and not route.is_frozen:
            name = columns.name(treatment)
            # Steps may move columns, so only a label still points to the treatment after them.
            if route.final.treatment is None and (isinstance(name, str) or not route.steps):
                route.final.set_params(treatment=name)
    return model if target.cause is None else _for_each_cause(model)


def _for_each_cause(model: Any) -> Any:
    if all(route.takes_causes or is_placeholder(route.final) for route in routes(model)):
        return model
    if isinstance(model, RandomInterceptAFTBART):
        return CompetingRisksAFTBART(model)
    if isinstance(model, Pipeline):
        return model.set_params(**{model.steps[-1][0]: _for_each_cause(model[-1])})
    raise TypeError(
        f"y has several causes, but the {type(model).__name__} in outcome_model holds a model of "
        "one. Put CompetingRisksAFTBART(model) in its place. A search then names the model's "
        "settings as in 'estimator__k'."
    )


def prepare_propensity_model(
    given: Any,
    outcome_model: Any,
    columns: Columns,
    hidden: Sequence[int],
    arms: Sequence[Any],
    inherited: Inherited,
    n_fits: int = 1,
) -> Any:
    """`hidden` are the positions of the columns that it does not see, such as the treatment."""
    if given is None:
        # More trees or burn-in give the same chances, and would be most of a report's cost.
        given = MultinomialProbitBART(n_trees=50, n_burn=400)
        outcome = unwrap(outcome_model, fitted=False)
        if n_fits > 1:
            given.set_params(n_chains=1, n_burn=500, n_draws=2 * chains_for(n_fits)["n_draws"])
        if isinstance(outcome.final, BaseBART) and not outcome.steps:
            declared = columns.declared_on(outcome.final)
            columns = replace(columns, categorical=columns.categorical + declared)
    elif not hasattr(given, "predict_proba"):
        raise TypeError(f"propensity_model must be a classifier with predict_proba; got {given!r}.")
    model = inherited.apply(given, "propensity_model")
    # It is fitted much later, when a mistake would cost the outcome model's fit too.
    for route in routes(model):
        if route.is_frozen:
            class_order(route.final, arms)
        elif isinstance(route.final, BaseBART):
            route.final._check_settings()
        if len(arms) > 2 and any(isinstance(wrapper, THRESHOLDS) for wrapper in route.wrappers):
            raise ValueError(
                f"A decision threshold needs two classes, but there are {len(arms)} arms. It does "
                "not change the chances either, so pass the classifier itself as propensity_model."
            )
        _pass_columns(route, columns.without(hidden), "propensity_model")
    return model


def refuse_offset(outcome_model: Any, params: Collection[str]) -> None:
    """Refuse an offset, whether passed by name, to a step, or under a metadata routing alias."""
    finals = [route.final for route in routes(outcome_model) if isinstance(route.final, BaseBART)]
    if any(name.rpartition("__")[2] == "offset" for name in params) or any(
        final.get_metadata_routing().consumes("fit", params) for final in finals
    ):
        raise TypeError("CausalSurvivalEffect takes no offset: `sensitivity` builds its own.")


def refuse_frozen(outcome_model: Any, subject: str) -> None:
    if any(route.is_frozen for route in routes(outcome_model)):
        raise ValueError(
            f"{subject} makes its own rows to fit, so the outcome_model cannot be frozen. Pass the "
            "model itself."
        )


def check_params(params: Any) -> Mapping[str, Any]:
    if params is None:
        return {}
    if not isinstance(params, Mapping):
        raise TypeError(f"outcome_params must be a dict such as {{'n_chains': 8}}; got {params!r}.")
    known = list(RandomInterceptAFTBART().get_params())
    if unknown := [name for name in params if name not in known]:
        raise ValueError(
            f"outcome_params names {listing(unknown)}, but the settings of RandomInterceptAFTBART "
            f"are {listing(known, limit=len(known))}."
        )
    return params


def _pass_columns(route: Route, columns: Columns, role: str) -> None:
    final = route.final
    if route.is_frozen or not isinstance(final, BaseBART):
        return
    if columns.cluster is not None:
        _pass_cluster(route, columns, columns.cluster, role)
    if not columns.categorical:
        return
    if route.steps:
        own = final.categorical_features
        names = [] if own is None else list(own) if pd.api.types.is_list_like(own) else [own]
        added = [columns.name(position) for position in columns.categorical]
        if not all(isinstance(name, str) for name in [*names, *added]):
            raise ValueError(
                f"The steps of the {role} may move columns, so categorical_features can reach it "
                "only by name. Give X named columns, and list names on the study and the model."
            )
        names = list(dict.fromkeys([*names, *added]))
    else:
        names = list(map(columns.name, sorted({*columns.declared_on(final), *columns.categorical})))
    final.set_params(categorical_features=names)


def _pass_cluster(route: Route, columns: Columns, cluster: int, role: str) -> None:
    final, name = route.final, columns.name(cluster)
    if final.cluster is None:
        final.set_params(cluster=name)
        return
    if not route.steps:
        agrees = column_position(columns.frame, final.cluster, "cluster") == cluster
    elif isinstance(final.cluster, str) and isinstance(name, str):
        agrees = f"__{final.cluster}".endswith(f"__{name}")
    else:
        agrees = True  # Steps may move columns, so positions are compared by content after the fit.
    if not agrees:
        raise ValueError(
            f"Two different clusters are named: {name!r}, and {final.cluster!r} on the {role}. "
            "Name it once, on CausalSurvivalEffect, and it reaches both models."
        )
