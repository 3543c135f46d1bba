"""A fitted outcome model, as the causal layer uses it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from ..._inputs import Encoder, Rows, Target, column_positions
from ..._posterior.competing import CompetingPosterior
from ..._posterior.delayed import delayed
from ..._posterior.draw_sets import Picked, TimeDraws
from ..._posterior.state import State
from ..._sampling.auto_length import FIRST_THIN
from ..._sampling.refits import Refitter
from ..._sampling.runner import Schedule
from ..._utils.parallel import Monitor
from ...aft import RandomInterceptAFTBART
from .._designs import Design
from .wrappers import unwrap

_ROUGH_DRAWS = 100


@dataclass(frozen=True, eq=False)
class Refits:
    """A run of refits, each from where the last ended."""

    refitter: Refitter
    schedules: list[Schedule]
    among_causes: tuple[CompetingPosterior, int] | None
    """Under competing risks, the first fit and the cause that is refitted."""
    origin: float

    @property
    def n_iterations(self) -> int:
        return sum(schedule.n_iterations for schedule in self.schedules)

    def run(
        self,
        offsets: NDArray[np.floating],
        on_log_time: bool,
        start: State,
        seed: np.random.SeedSequence,
        monitor: Monitor,
    ) -> TimeDraws:
        """The draws of all refits, in turn: one refit for each row of `offsets`."""
        refitted = self.refitter.run(offsets, on_log_time, start, self.schedules, seed, monitor)
        if self.among_causes is None:
            return delayed(refitted, self.origin)
        joint, cause = self.among_causes
        order = np.random.default_rng(seed).permutation(len(joint))
        # Each draw of the refitted cause is paired with a draw of the first fit for the others.
        partners = np.resize(order, len(refitted))
        causes = [
            refitted if j == cause else Picked(own, partners) for j, own in enumerate(joint.causes)
        ]
        return delayed(replace(joint, causes=causes), self.origin)


class OutcomeModel:
    """Wraps whatever was fitted: a model, or a Pipeline or search that ends in one.

    It takes tables with all of a study's columns, and its `posterior` counts from time zero.
    """

    def __init__(self, fitted: Any, design: Design | None = None) -> None:
        self._route, self.design = unwrap(fitted), design or Design()
        self.final = self._route.final
        self.models: list[RandomInterceptAFTBART] = getattr(self.final, "estimators_", [self.final])
        """One for each cause."""
        self._posteriors = [model._posterior for model in self.models]
        own = (self.final if self.models[1:] else self.models[0])._posterior
        self.posterior = delayed(own, self.design.origin)

    def is_view_of(self, fitted: Any) -> bool:
        return OutcomeModel(fitted)._posteriors == self._posteriors

    @property
    def settings(self) -> dict[str, Any]:
        """The constructor arguments of the model that was sampled, or of the first cause's."""
        return self.models[0].get_params(deep=False)

    @property
    def encoder(self) -> Encoder:
        return self.models[0]._encoder

    def sigma(self, cause: int | None = None) -> float:
        return self.models[cause or 0].sigma_

    @property
    def learns_time_scale(self) -> bool:
        """If so, a shift of the model's right-hand side is not a shift of log time."""
        return any(posterior.learns_time_scale for posterior in self._posteriors)

    def encode(self, X: Any) -> Rows:
        return self.final._encode(self._route.send(self.design.visible(X)))

    def log_likelihood(self, X: Any, y: Any) -> NDArray[np.float64]:
        """Each row's log predictive density."""
        return self.final._log_likelihood(self._route.send(X), y)

    def categorical_columns(self, frame: pd.DataFrame) -> list[Any]:
        """The labels of the columns of X that were declared to have no order."""
        declared = self.settings["categorical_features"]
        if self.has_steps:
            # Steps may move columns, so only names still point into X.
            return [label for label in np.atleast_1d(declared) if isinstance(label, str)]
        # The visible columns of an array are numbered afresh, so this row keeps their places.
        places = self.design.visible(pd.DataFrame([range(frame.shape[1])], columns=frame.columns))
        own = column_positions(places, declared, "categorical_features")
        return list(frame.columns[places.iloc[0, own]])

    @property
    def has_steps(self) -> bool:
        return bool(self._route.steps)

    def fitted_to(self, X: Any, y: Any, roughly: bool = False) -> OutcomeModel:
        """The same steps and settings on other rows to fit. A search is not run again.

        With `roughly`, the chains are only as long as posterior means need.
        """
        again, own = clone(make_pipeline(*self._route.steps, self.final)), self.settings
        # Whoever asks for several fits shows their progress.
        settings: dict[str, Any] = {"verbose": False}
        if roughly:
            thin = FIRST_THIN if own["thin"] == "auto" else own["thin"]
            settings |= {"n_draws": min(own["n_draws"], _ROUGH_DRAWS), "thin": thin}
        prefix = "estimator__" * (self.models[0] is not self.final)
        again[-1].set_params(**{prefix + name: value for name, value in settings.items()})
        return OutcomeModel(again.fit(X, y), self.design)

    def refits(
        self,
        rows: Rows,
        target: Target,
        n_runs: int,
        n_refits: int,
        n_reburn: int,
        cause: int | None,
    ) -> tuple[Refits, list[State]]:
        """Plan runs of `n_refits` refits each on the fitted rows, and give each run its start."""
        model = self.models[cause or 0]
        target = target if cause is None else target.for_cause(cause)
        if self._route.is_frozen and model.cluster is not None:
            sizes = np.bincount(rows.cluster, minlength=len(model._encoder.clusters) + 1)
            if sizes[0] or not sizes[1:].all():
                raise ValueError(
                    "The frozen outcome model was fitted to other clusters than those of X, so it "
                    "cannot be sampled again. Use method='analytic'."
                )
        refitter, posterior = model._refitter(rows, target), model._posterior
        # Keep at least as many draws in all as the first fit has. The burn-ins space them out.
        n_draws = max(2, -(-len(posterior) // (n_runs * n_refits)))
        starts = [posterior.state(draw) for draw in posterior.spaced_draws(n_runs)]
        among_causes = None if cause is None else (self.final._posterior, cause)
        schedules = refitter.schedules(n_refits, n_reburn, n_draws)
        return Refits(refitter, schedules, among_causes, self.design.origin), starts
