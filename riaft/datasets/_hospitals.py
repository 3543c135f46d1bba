"""The registry designs' hospitals: whom they admit, and how they treat and follow them."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

N_COVARIATES = 8


class Rows(NamedTuple):
    """Patients before they are treated."""

    x: np.ndarray
    cluster: np.ndarray
    risk: np.ndarray
    log_odds: np.ndarray
    follow_up: np.ndarray
    """Counted from entry. It has a column for each arm, or one for all."""


class Hospitals:
    """Hospitals of uneven size, each with its own results and its own liking for arm b."""

    def __init__(self, count: int, rng: np.random.Generator) -> None:
        self.risk = rng.normal(0, 0.3, count)
        self.liking = rng.normal(0, 0.4, count)
        self.share = rng.dirichlet(np.full(count, 3.0))

    def admit(self, n_rows: int, rng: np.random.Generator) -> Rows:
        cluster = rng.choice(len(self.share), n_rows, p=self.share)
        x = rng.normal(size=(n_rows, N_COVARIATES))
        x0, x1, x2, _, x4 = x.T[:5]
        risk = 0.5 * x0 + 0.3 * (abs(x1) - 0.8) + 0.3 * x2 * (x0 > 0) + 0.2 * x4
        risk += self.risk[cluster]
        log_odds = np.column_stack(
            [np.zeros(n_rows), self.liking[cluster] - 0.9 * risk, 0.5 * x0 - 0.4 * x4 - 0.4]
        )
        lost = rng.exponential(200 * np.exp(-0.4 * x0))
        follow_up = np.minimum(rng.uniform(30, 110, n_rows), lost)
        return Rows(x, cluster, risk, log_odds, follow_up[:, None])


class SmallHospitals:
    """Hospitals of equal size, of which the better ones prefer arm b."""

    def __init__(self, count: int, rng: np.random.Generator) -> None:
        self.quality = rng.normal(size=count)
        self.risk = -0.4 * self.quality

    def admit(self, n_rows: int, rng: np.random.Generator) -> Rows:
        cluster = np.arange(n_rows) % len(self.quality)
        x = rng.normal(size=(n_rows, N_COVARIATES))
        log_odds = np.column_stack([np.zeros(n_rows), 1.2 * self.quality[cluster] + 0.3 * x[:, 0]])
        risk = self.risk[cluster] - 0.4 * x[:, 0]
        return Rows(x, cluster, risk, log_odds, rng.uniform(20, 100, (n_rows, 1)))


class TwoPrognoses(Hospitals):
    """Arm b goes to those at risk early and not late, and arm c more weakly to the opposite."""

    def admit(self, n_rows: int, rng: np.random.Generator) -> Rows:
        rows = super().admit(n_rows, rng)
        early, late = rows.x.T[6:]
        towards_b = self.liking[rows.cluster] + 0.6 * (early - late)
        log_odds = np.column_stack([np.zeros(n_rows), towards_b, 0.3 * (late - early)])
        return rows._replace(risk=0.8 * late + self.risk[rows.cluster], log_odds=log_odds)


class UnevenFollowUp(Hospitals):
    """Two arms. The first loses most of its fitter patients within a year."""

    def admit(self, n_rows: int, rng: np.random.Generator) -> Rows:
        rows = super().admit(n_rows, rng)
        x0 = rows.x[:, 0]
        log_odds = np.column_stack([np.zeros(n_rows), self.liking[rows.cluster] - 0.4 * x0])
        lost = rng.exponential(12 * np.exp(x0))[:, None]
        lost[lost > 12] = np.inf
        follow_up = np.hstack([np.minimum(rows.follow_up, lost), rows.follow_up])
        return Rows(rows.x, rows.cluster, 1.2 * x0 + self.risk[rows.cluster], log_odds, follow_up)


class PatchyRecords(Hospitals):
    """Two arms, steered by a marker and a type of tumour that the registry often lacks."""

    def __init__(self, count: int, rng: np.random.Generator) -> None:
        super().__init__(count, rng)
        self.neglect = rng.normal(0, 0.8, count)

    def admit(self, n_rows: int, rng: np.random.Generator) -> Rows:
        rows = super().admit(n_rows, rng)
        x = rows.x.copy()
        x[:, 2] = np.digitize(0.8 * x[:, 2] + 0.6 * x[:, 1], [-0.7, 0, 0.7])
        x[:, 1], prognosis = self._marker_and_prognosis(x[:, 0], x[:, 1])
        prognosis += np.take([0.1, -0.6, 0.7, -0.2], x[:, 2].astype(int))
        log_odds = np.column_stack([np.zeros(n_rows), self.liking[rows.cluster] - prognosis])
        return Rows(x, rows.cluster, prognosis + self.risk[rows.cluster], log_odds, rows.follow_up)

    def _marker_and_prognosis(self, age: np.ndarray, own: np.ndarray) -> tuple[np.ndarray, ...]:
        marker = 0.4 * age + 0.9 * own
        return marker, 0.3 * age + 0.7 * marker

    def record(self, X: pd.DataFrame, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        """The table as the registry has it, and as the doctors knew it."""
        known = X.assign(x2=pd.Categorical.from_codes(X["x2"].astype(int), list("ABCD")))
        chance = special.expit(0.8 * X["x0"] + self.neglect[X["cluster"]] - 0.78)
        gaps = {name: known[name].mask(rng.random(len(X)) < chance) for name in ("x1", "x2")}
        return {"X": known.assign(**gaps), "X_complete": known}


class PatchyAndCurved(PatchyRecords):
    """The marker bends with age. It harms when high or low, and the old more when it is high."""

    def _marker_and_prognosis(self, age: np.ndarray, own: np.ndarray) -> tuple[np.ndarray, ...]:
        marker = 0.6 * (abs(age) - 0.8) + 0.9 * own
        return marker, 0.4 * np.tanh(2 * age) + abs(marker) - 0.8 + 0.4 * marker * (age > 0)


# The designs that are not listed have the plain `Hospitals`.
HOSPITALS: dict[str, type[Hospitals | SmallHospitals]] = {
    "small_hospitals": SmallHospitals,
    "early_and_late": TwoPrognoses,
    "heavy_censoring": UnevenFollowUp,
    "missing_confounders": PatchyRecords,
    "missing_nonlinear": PatchyAndCurved,
}
