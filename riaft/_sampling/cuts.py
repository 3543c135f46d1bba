"""Choose where to cut follow-up into periods: at the times when prognosis changes."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from .._inputs import Encoder, Rows, Target
from .._utils.seeds import fixed_sample
from .._utils.types import Floats
from .cox import CoxRows
from .lognormal import linear_columns

_MOST_FOUND, _MOST_PERIODS = 4, 5
# Each period holds this many events, and this share of them.
_FEWEST_EVENTS, _SMALLEST_SHARE = 30, 0.05
# Once prognosis is known to change, a period with more than this share of the events is halved.
_LARGEST_SHARE = 0.45
_MOST_ROWS = 50_000


def find_cuts(encoder: Encoder, rows: Rows, target: Target, arms: list[int | None]) -> Floats:
    """Times of events, at which the hazard ratios of a Cox model change most.

    The binned columns `arms` are no covariates there, but each level has its own baseline.
    """
    treatments = sorted({column for column in arms if column is not None})
    sample = fixed_sample(len(rows), _MOST_ROWS)
    rows, target = rows.take(sample), target.take(sample)
    if target.observed.sum() < 2 * _FEWEST_EVENTS:
        return np.empty(0)
    arm = 256 ** np.arange(len(treatments)) @ rows.bins[treatments]
    cox = CoxRows.of(target, arm)
    if not (columns := cox.strongest(linear_columns(encoder, rows, treatments))):
        return np.empty(0)
    X = np.column_stack(columns)
    residuals, beta = cox.fit(X)
    # One period already lets all effects fade or grow together, so that is taken out.
    score = residuals @ beta
    residuals -= np.outer(score, score @ residuals / (score @ score + 1e-12))
    # A change in what also steers the treatment biases effects most, so it gets a test of its own.
    tests = [_whitened(residuals), _whitened(residuals @ _steering(X, arm))]
    times = target.upper[cox.events]
    return times[np.array(_split(tests, times), int) - 1]


def _steering(X: Floats, arm: NDArray[np.intp]) -> Floats:
    """(columns, arms): the linear coefficients of each arm that the columns clearly predict."""
    given = (arm[:, None] == np.unique(arm)).astype(float)
    given -= given.mean(axis=0)
    coefficients = np.linalg.lstsq(X, given, rcond=1e-6)[0]
    explained = ((X @ coefficients) ** 2).sum(axis=0)
    is_clear = explained > _beyond_chance(X.shape[1]) * given.var(axis=0)
    return coefficients[:, is_clear] / np.sqrt(explained[is_clear] / len(X))


def _beyond_chance(degrees: int) -> float:
    """A chi-square that chance reaches at some place about once in fifty times."""
    return float(max(degrees + 3.5 * np.sqrt(2 * degrees) + 3, 10 + 2.5 * min(degrees, 3)))


def _split(tests: list[Floats], times: Floats) -> list[int]:
    """How many of the events, which are in order of time, come before each cut."""
    n = len(times)
    fewest, edges = max(_FEWEST_EVENTS, _SMALLEST_SHARE * n), [0, n]
    between = np.flatnonzero(np.diff(times) > 0) + 1

    def places(first: int, last: int) -> NDArray[np.intp]:
        return between[(between >= first + fewest) & (between <= last - fewest)]

    while len(edges) <= _MOST_FOUND:
        found = [
            _largest_change(test, first, last, places(first, last))
            for first, last in pairwise(edges)
            for test in tests
        ]
        strength, place = max(found)
        if strength <= 1:
            break
        edges = sorted([*edges, place])
    while 2 < len(edges) <= _MOST_PERIODS:
        first, last = max(pairwise(edges), key=lambda ends: ends[1] - ends[0])
        if last - first <= _LARGEST_SHARE * n or not len(own := places(first, last)):
            break
        edges = sorted([*edges, int(own[abs(2 * own - first - last).argmin()])])
    return edges[1:-1]


def _largest_change(
    residuals: Floats, first: int, last: int, places: NDArray[np.intp]
) -> tuple[float, int]:
    """The largest chi-square between the events before and after a place, as a multiple of
    `_beyond_chance`, and that place."""
    n, degrees = last - first, residuals.shape[1]
    if not len(places) or not degrees:
        return 0.0, 0
    own, before = residuals[first:last], places - first
    sums = np.cumsum(own - own.mean(axis=0), axis=0)[before - 1]
    # Rounding hides the last digits, which depend on how many threads BLAS used.
    squares = ((sums**2).sum(axis=1) * n / before / (n - before)).round(6)
    return squares.max() / _beyond_chance(degrees), int(places[squares.argmax()])


def _whitened(residuals: Floats) -> Floats:
    centred = residuals - residuals.mean(axis=0)
    variances, axes = np.linalg.eigh(centred.T @ centred / len(centred))
    varying = variances > 1e-6
    return centred @ axes[:, varying] / np.sqrt(variances[varying])
