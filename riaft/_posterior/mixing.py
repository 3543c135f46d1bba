"""Rank-normalised split R-hat and bulk effective sample size (Vehtari et al. 2021).

They are ArviZ's figures, worked out for many quantities at once.
"""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from .._kernels.ranks import normal_scores
from .._utils.types import Floats


def r_hat_and_ess(values: Floats) -> Floats:
    """From (quantities, chains, draws), all finite, to (quantities, 2)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        scores = _split_scores(values)
        if values.shape[1] > 1:
            bulk, tails = _r_hat(scores)
        else:
            # R-hat needs two chains, so a single one is compared with itself.
            half = values.shape[2] // 2
            bulk, tails = _r_hat(_split_scores(values[:, 0, : 2 * half].reshape(-1, 2, half)))
        return np.column_stack([np.where(tails > bulk, tails, bulk), _effective_size(scores[0])])


def _split_scores(values: Floats) -> Floats:
    """(bulk and tails, quantities, half-chains, draws). An odd chain loses its middle draw."""
    n_quantities, n_chains, length = values.shape
    if length % 2:
        values = np.delete(values, length // 2, axis=2)
    scores = normal_scores(np.ascontiguousarray(values.reshape(n_quantities, -1)))
    return scores.reshape(2, n_quantities, 2 * n_chains, length // 2)


def _r_hat(chains: Floats) -> Floats:
    n = chains.shape[-1]
    means = np.einsum("...d->...", chains) / n
    centred = chains - means[..., None]
    within = np.einsum("...d,...d->...", centred, centred).mean(axis=-1) / (n - 1)
    return np.sqrt(means.var(axis=-1, ddof=1) / within + (n - 1) / n)


def _effective_size(chains: Floats) -> Floats:
    """By Geyer's initial monotone sequence, which sums autocorrelations in pairs."""
    n_quantities, n_chains, n = chains.shape
    means, size = chains.mean(axis=2), next_fast_len(2 * n, real=True)
    waves = rfft(chains - means[..., None], size).view(np.float64)
    squares = np.einsum("qcf,qcf->qf", waves, waves)
    covariance = irfft(squares[:, ::2] + squares[:, 1::2], size)[:, :n] / (n * n_chains)
    variance = covariance[:, :1] + means.var(axis=1, ddof=1, keepdims=True)
    correlation = 1 - (covariance[:, :1] * n / (n - 1) - covariance) / variance
    correlation[:, 0] = 1

    n_pairs = (n - 1) // 2
    even = correlation[:, : 2 * n_pairs : 2]
    pairs = even + correlation[:, 1 : 2 * n_pairs : 2]
    is_summed = np.logical_and.accumulate(pairs > 0, axis=1)
    is_summed[:, -1] = False
    total = (np.minimum.accumulate(pairs, axis=1) * is_summed).sum(axis=1)
    # The pair that ends the sum gives half of its first term, which steadies antithetic chains.
    end = np.arange(n_quantities), is_summed.sum(axis=1)
    time = 2 * total - 1 + np.where(pairs[end] < 0, np.maximum(even[end], 0), even[end])
    n_draws = n_chains * n
    found = n_draws / np.maximum(time, 1 / np.log10(n_draws))
    return np.where(variance[:, 0] > 0, found, n_draws)
