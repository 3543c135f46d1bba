"""A weighted Cox model with blocks of normal random effects.

scikit-survival's Cox model takes no case weights, and neither it, lifelines nor statsmodels
estimates a random effect's variance. So this module maximises the penalised partial likelihood
itself, as R's coxme and mgcv do, and the tests compare it with scikit-survival. Variances come from
the Fellner–Schall update of the Laplace approximation. Times are taken to have no ties.
"""

from collections.abc import Sequence

import numpy as np

# Keeps the information invertible when an arm or a level has no events.
FIXED_EFFECT_PRECISION = 1e-4


class MixedCox:
    """Fit on construction. `blocks` holds the fixed columns, then each random effect's."""

    def __init__(
        self, blocks: Sequence[np.ndarray], y: np.ndarray, weight: np.ndarray | None = None
    ) -> None:
        order = np.argsort(y["time"])
        self.time = y["time"][order]
        self._Z = np.hstack(blocks)[order]
        self._weight = np.ones(len(y)) if weight is None else weight[order]
        self._deaths = self._weight * y["event"][order]
        self._block = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
        self.precision = np.where(self._block == 0, FIXED_EFFECT_PRECISION, 1.0)
        self.coef = np.zeros(self._Z.shape[1])
        self._fit()

    def baseline(self, times: np.ndarray) -> np.ndarray:
        """Breslow's cumulative hazard."""
        return np.r_[0, self._cumulative][np.searchsorted(self.time, times, side="right")]

    def influence(
        self, by_coef: np.ndarray, times: np.ndarray, by_baseline: np.ndarray
    ) -> np.ndarray:
        """Independent error terms of a quantity with the given gradients.

        `by_baseline` is the gradient in the cumulative hazard at the rising `times`. There is a
        term for each row, which makes a sandwich variance, and one for each coefficient's prior,
        which allows for the bias of shrinkage as mgcv's Bayesian intervals do.
        """
        by_jump = np.r_[_sum_from(by_baseline), 0][np.searchsorted(times, self.time)]
        total = by_coef - (by_jump * self._jumps) @ self._risk_set_mean
        direction = np.linalg.solve(self._information + np.diag(self.precision), total)
        own = self._Z @ direction
        shared = by_jump / self._at_risk - self._risk_set_mean @ direction
        compensator = self._risk * (own * self._cumulative + np.cumsum(shared * self._jumps))
        rows = self._deaths * (own + shared) - compensator
        return np.r_[rows, np.sqrt(self.precision) * direction]

    def _fit(self) -> None:
        for _ in range(200):
            score = self._differentiate() - self.precision * self.coef
            covariance = np.linalg.inv(self._information + np.diag(self.precision))
            step = covariance @ score
            # In units of the coefficients' standard errors, so about 0.01 of one.
            if step @ score < 1e-4:
                return
            start = self._objective(self.coef)
            while not self._objective(self.coef + step) >= start:
                step /= 2
            self.coef = self.coef + step
            self._update_precision(np.diag(covariance))
        raise RuntimeError("The mixed Cox model did not converge.")

    def _update_precision(self, variance: np.ndarray) -> None:
        freedom = np.bincount(self._block, 1 - self.precision * variance)
        size = np.bincount(self._block, self.coef**2)
        precision = (freedom / size.clip(1e-12)).clip(1e-3, 1e6)
        precision[0] = FIXED_EFFECT_PRECISION
        self.precision = precision[self._block]

    def _objective(self, coef: np.ndarray) -> float:
        log_risk = self._Z @ coef
        log_at_risk = np.logaddexp.accumulate((log_risk + np.log(self._weight))[::-1])[::-1]
        return self._deaths @ (log_risk - log_at_risk) - self.precision @ coef**2 / 2

    def _differentiate(self) -> np.ndarray:
        """Refresh the risk sets and the information, and return the score."""
        self._risk = self._weight * np.exp(self._Z @ self.coef)
        self._at_risk = _sum_from(self._risk)
        self._risk_set_mean = _sum_from(self._risk[:, None] * self._Z) / self._at_risk[:, None]
        self._jumps = self._deaths / self._at_risk
        self._cumulative = np.cumsum(self._jumps)
        expected = self._risk * self._cumulative
        self._information = _gram(self._Z, expected) - _gram(self._risk_set_mean, self._deaths)
        return (self._deaths - expected) @ self._Z


def _sum_from(values: np.ndarray) -> np.ndarray:
    return np.cumsum(values[::-1], axis=0)[::-1]


def _gram(Z: np.ndarray, weight: np.ndarray) -> np.ndarray:
    scaled = Z * np.sqrt(weight)[:, None]
    return scaled.T @ scaled
