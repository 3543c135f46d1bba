"""The true effects of a simulated data set, and the Bunch that carries them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from riaft.datasets._causes import Race, Split
from riaft.datasets._checks import is_number
from riaft.datasets._distributions import Curves, LogNormal, Weibull

WITH_HORIZON = ("survival", "rmst", "risk", "time_lost")
ESTIMANDS = ("log_time", "median_time", "mean_time", "time_ratio", *WITH_HORIZON)


@dataclass(frozen=True, eq=False)
class Truth:
    """True values and effects. A class rather than closures, so that a data set pickles."""

    times: Weibull | LogNormal | Curves
    arms: Sequence[Hashable]
    causes: Race | Split | None = None
    rows: np.ndarray | None = None
    """The positions of the patients in the data set, if these are only some of them."""

    def __repr__(self) -> str:
        return f"Truth(arms={list(self.arms)})"

    def effect(
        self, estimand: str = "log_time", horizon: float | None = None, cause: str | None = None
    ) -> pd.Series:
        """Return the true effects, averaged over the rows of the data set.

        Parameters
        ----------
        estimand : str, default="log_time"
            "log_time", "median_time", "mean_time" or "time_ratio"; or, with a horizon, "survival",
            "rmst", "risk" or "time_lost".
        horizon : float, optional
        cause : str, optional
            One of the competing causes, for "risk" or "time_lost". By default, any cause.

        Returns
        -------
        pandas.Series
            Indexed by ``(treatment, reference)``: each pair of arms, in label order.
        """
        average = self._differences(estimand, horizon, cause).mean().rename(estimand)
        return np.exp(average) if estimand == "time_ratio" else average

    def individual_effect(
        self, estimand: str = "log_time", horizon: float | None = None, cause: str | None = None
    ) -> pd.DataFrame:
        """Return each row's true effects, given its covariates and its cluster.

        Parameters
        ----------
        estimand, horizon, cause
            As in `effect`.

        Returns
        -------
        pandas.DataFrame
            One row a patient, and one ``(treatment, reference)`` column for each pair of arms.
        """
        differences = self._differences(estimand, horizon, cause)
        return np.exp(differences) if estimand == "time_ratio" else differences

    def outcome(
        self, estimand: str, horizon: float | None = None, cause: str | None = None
    ) -> pd.Series:
        """Return each arm's own true value, averaged over all the rows of the data set.

        Parameters
        ----------
        estimand, horizon, cause
            As in `effect`, except that "time_ratio" is refused: it needs two arms.

        Returns
        -------
        pandas.Series
            Indexed by ``treatment``.
        """
        return self.individual_outcome(estimand, horizon, cause).mean().rename(estimand)

    def individual_outcome(
        self, estimand: str, horizon: float | None = None, cause: str | None = None
    ) -> pd.DataFrame:
        """Return each row's true value under each arm, given its covariates and its cluster.

        Parameters
        ----------
        estimand, horizon, cause
            As in `outcome`.

        Returns
        -------
        pandas.DataFrame
            One row a patient, and one column an arm.
        """
        if estimand == "time_ratio":
            raise ValueError("'time_ratio' compares two arms. For one arm, ask for 'log_time'.")
        arms = pd.Index(self.arms, name="treatment")
        return pd.DataFrame(self._quantity(estimand, horizon, cause), self.rows, arms)

    def _differences(self, estimand: str, horizon: float | None, cause: str | None) -> pd.DataFrame:
        values = self._quantity(estimand, horizon, cause)
        first, second = np.triu_indices(len(self.arms), k=1)
        pairs = pd.MultiIndex.from_tuples(
            list(combinations(self.arms, 2)), names=["treatment", "reference"]
        )
        return pd.DataFrame(values[:, first] - values[:, second], self.rows, pairs)

    def _quantity(self, estimand: str, horizon: float | None, cause: str | None) -> np.ndarray:
        if cause is not None:
            if self.causes is None or cause not in self.causes.labels:
                known = "no competing causes" if self.causes is None else self.causes.labels
                raise ValueError(f"cause={cause!r} is unknown: these data have {known}.")
            if estimand not in ("risk", "time_lost") or horizon is None:
                raise ValueError("A cause needs 'risk' or 'time_lost', and a horizon.")
            total = self._quantity(estimand, horizon, None)
            return self.causes.share(cause, estimand, horizon, total)
        if estimand not in ESTIMANDS:
            raise ValueError(f"estimand must be one of {ESTIMANDS}; got {estimand!r}.")
        if estimand in WITH_HORIZON:
            if horizon is None or not (is_number(horizon) and 0 < horizon < np.inf):
                raise ValueError(f"{estimand!r} needs a positive, finite horizon; got {horizon!r}.")
            if estimand in ("survival", "risk"):
                survival = self.times.survival(horizon)
                return survival if estimand == "survival" else 1 - survival
            rmst = self.times.rmst(horizon)
            return rmst if estimand == "rmst" else horizon - rmst
        if horizon is not None:
            raise ValueError(f"{estimand!r} takes no horizon; only {WITH_HORIZON} do.")
        if estimand == "median_time":
            return np.exp(self.times.log_median())
        if estimand == "mean_time":
            return np.exp(self.times.log_mean())
        return self.times.log_time()


def bundle(
    X: pd.DataFrame, y: np.ndarray, truth: Truth, propensity: np.ndarray, intercepts: pd.Series
) -> Bunch:
    """Gather the fields that every generator returns."""
    return Bunch(
        X=X,
        y=y,
        true_effect=truth.effect,
        true_individual_effect=truth.individual_effect,
        true_outcome=truth.outcome,
        true_individual_outcome=truth.individual_outcome,
        true_propensity=pd.DataFrame(propensity, columns=pd.Index(truth.arms, name="treatment")),
        cluster_intercepts=intercepts.rename("intercept"),
    )
