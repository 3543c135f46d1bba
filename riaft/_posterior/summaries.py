"""Intervals and convergence figures of draws."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils.arguments import check_between
from .._utils.parallel import checkpoint
from .._utils.types import Floats
from .mixing import r_hat_and_ess

_FEWEST_DRAWS = 8
_N_STRETCHES, _SHORTEST_STRETCH = 24, 20
# With these effective draws, an estimate's Monte Carlo error is a tenth of its standard deviation.
ENOUGH_ESS = 100
_VALUES_AT_ONCE = 64_000


def interval(draws: NDArray[Any], level: float, axis: int = 0) -> Floats:
    """The equal-tailed interval, with (lower, upper) on a new first axis."""
    tail = (1 - check_between("level", level, 0, 1)) / 2
    draws = np.moveaxis(np.asarray(draws), axis, 0)
    columns = draws.reshape(len(draws), -1)
    # These are numpy's default quantiles. It sorts several times as fast as it selects.
    places = np.array([tail, 1 - tail]) * (len(draws) - 1)
    below, above, share = np.floor(places).astype(int), np.ceil(places).astype(int), places % 1
    bounds = np.empty((columns.shape[1], 2))
    for block, values in _by_column(columns):
        values.sort(axis=1)
        low, high = values[:, below].astype(np.float64), values[:, above]
        bounds[block] = np.where(np.isnan(values[:, -1:]), np.nan, low + (high - low) * share)
    return bounds.T.reshape(2, *draws.shape[1:])


def summarise(draws: NDArray[Any], level: float) -> pd.DataFrame:
    """One row for each column of draws."""
    lower, upper = interval(draws, level)
    mean, sd = draws.mean(axis=0, dtype=np.float64), draws.std(axis=0, dtype=np.float64)
    return pd.DataFrame({"estimate": mean, "sd": sd, "lower": lower, "upper": upper})


def convergence(draws: NDArray[Any], n_chains: int, n_fits: int = 1) -> pd.DataFrame:
    """Rank-normalised split R-hat and bulk effective sample size (Vehtari et al. 2021).

    They are NaN for a column that never varies, and for chains too short to judge. Fits to
    different completed tables differ by design, so each fit's chains are judged about its mean.
    """
    if n_fits > 1:
        return _within_fits(draws, n_chains, n_fits)
    figures = np.full((draws.shape[1], 2), np.nan)
    if len(draws) // n_chains >= _FEWEST_DRAWS:
        for block, values in _by_column(draws):
            low, high = values.min(axis=1), values.max(axis=1)
            if (judged := np.isfinite(low) & np.isfinite(high) & (low < high)).any():
                chains = values[judged].reshape(judged.sum(), n_chains, -1)
                figures[block][judged] = r_hat_and_ess(chains.astype(np.float64, copy=False))
    return pd.DataFrame(figures, columns=["r_hat", "ess"])


def _by_column(draws: NDArray[Any]) -> Iterator[tuple[slice, NDArray[Any]]]:
    """A few columns at a time, each copied into a row, so that work on them stays in the cache."""
    size = max(1, _VALUES_AT_ONCE // len(draws))
    for start in range(0, draws.shape[1], size):
        checkpoint()
        block = slice(start, start + size)
        yield block, draws[:, block].T.copy()


def _within_fits(draws: NDArray[Any], n_chains: int, n_fits: int) -> pd.DataFrame:
    """With the share of the variance that lies between the fits, beyond their chains' noise."""
    values = draws.reshape(n_fits, n_chains // n_fits, -1, draws.shape[1]).astype(np.float64)
    with np.errstate(divide="ignore", invalid="ignore"):
        means = values.mean(axis=(1, 2), keepdims=True)
        centred = (values - means).reshape(draws.shape)
        varies = (draws != draws[0]).any(axis=0)
        figures = convergence(np.where(varies, centred, 0), n_chains)
        # Centring takes away one of each fit's half-chains' degrees of freedom.
        n_halves = 2 * n_chains
        excess = (figures["r_hat"] ** 2 - 1) * (n_halves - 1) / (n_halves - n_fits)
        within = centred.var(axis=0)
        noise = np.nan_to_num(within * n_fits / figures["ess"].to_numpy())
        between = np.maximum(means.var(axis=0, ddof=1).ravel() - noise, 0)
        share = np.where(varies, between / (between + within), np.nan)
    return figures.assign(r_hat=np.sqrt(1 + excess.clip(0)), missing_share=share)


def standing_share(draws: NDArray[Any]) -> Floats:
    """The share of each column's variance that lies between long stretches of the draws.

    It is about zero for independent draws, and near one where each run keeps to a value of its own.
    It is NaN for a column that never varies, and where the draws are too few to judge.
    """
    if len(draws) < _N_STRETCHES * _SHORTEST_STRETCH:
        return np.full(draws.shape[1:], np.nan)
    stretches = np.array_split(draws, _N_STRETCHES)
    within = np.mean([stretch.var(axis=0, ddof=1) for stretch in stretches], axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return 1 - within / draws.var(axis=0, ddof=1)
