"""Choose where to cut follow-up into periods: at the times when prognosis changes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise, product

import numpy as np
from numpy.typing import NDArray

from .._inputs import Encoder, Rows, Target
from .._inputs.periods import NEAREST_CUTS, event_times
from .._utils.seeds import fixed_sample
from .._utils.types import Floats
from .cox import CoxRows
from .lognormal import linear_columns

_MOST_FOUND, _MOST_PERIODS = 4, 5
# Each period holds this many events, and this share of them.
_FEWEST_EVENTS, _SMALLEST_SHARE = 30, 0.05
_FEWEST_BESIDE_CLONES = 10
# Once prognosis is known to change, a period with more than this share of the events is halved.
_LARGEST_SHARE = 0.45
_MOST_ROWS = 50_000
# With normal errors, late log hazard ratios are some 40% to 60% of the early ones.
_FADED = 0.35

Places = NDArray[np.intp]
# For a run of events and some places in it, the evidence for a cut at each. Above 1 it is clear.
Test = Callable[[slice, Places], Floats]


def find_cuts(encoder: Encoder, rows: Rows, target: Target, arms: list[int | None]) -> Floats:
    """The times at which the hazard ratios of a Cox model change most.

    The binned columns `arms` are no covariates there, but each level has its own baseline.
    """
    treatments = sorted({column for column in arms if column is not None})
    sample = fixed_sample(len(rows), _MOST_ROWS)
    rows, target = rows.take(sample), target.take(sample)
    if target.observed.sum() < 2 * _FEWEST_EVENTS:
        return np.empty(0)
    arm = 256 ** np.arange(len(treatments)) @ rows.bins[treatments]
    times = event_times(target)
    cox = CoxRows.of(replace(target, upper=times), arm)
    if not (columns := cox.strongest(linear_columns(encoder, rows, treatments))):
        return np.empty(0)
    X = np.column_stack(columns)
    residuals, beta = cox.fit(X)
    # One period already lets all effects fade or grow together, within limits. So the score has a
    # test of its own, and is taken out of the others.
    score = residuals @ beta
    residuals -= np.outer(score, score @ residuals / (score @ score + 1e-12))
    tests: list[Test] = [
        partial(_fading, score),
        partial(_change, _whitened(residuals)),
        # A change in what also steers the treatment biases effects most.
        partial(_change, _whitened(residuals @ _steering(X, arm))),
    ]
    times, ends = times[cox.events], target.upper[cox.events]
    is_clear = partial(_is_clear, origin=target.first_entry)
    between = np.flatnonzero(is_clear(times[:-1], times[1:])) + 1
    after = np.array(_split(tests, len(times), between), int)
    # Where times lie on a grid, so does the cut.
    on_grid = is_clear(ends[after - 1], times[after])
    return np.where(on_grid, ends[after - 1], times[after - 1] / 2 + times[after] / 2)


def with_end_of_clones(cuts: Floats, target: Target) -> Floats:
    """Also cut where the last clone leaves, if there are events on both sides of it.

    Until then a patient's event counts in several arms, and afterwards only in one. In one period
    the trees would carry that early evidence into later times, and bias the effects.
    """
    is_first = target.is_first
    if is_first.all():
        return cuts
    end, times = target.end_of_clones, np.sort(target.upper[target.observed & is_first])
    before = np.searchsorted(times, end, "right")
    if min(before, len(times) - before) < _FEWEST_BESIDE_CLONES:
        return cuts
    is_apart = abs(np.searchsorted(times, cuts, "right") - before) >= _FEWEST_EVENTS
    return np.union1d(cuts[is_apart], [end])


def _is_clear(earlier: Floats, later: Floats, origin: float) -> NDArray[np.bool_]:
    return later - origin > (earlier - origin) * (1 + NEAREST_CUTS)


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


def _split(tests: list[Test], n: int, between: Places) -> list[int]:
    """How many of n events, in order of time, come before each cut. It may fall only `between`."""
    fewest, edges = max(_FEWEST_EVENTS, _SMALLEST_SHARE * n), [0, n]

    def places(first: int, last: int) -> Places:
        return between[(between >= first + fewest) & (between <= last - fewest)]

    while len(edges) <= _MOST_FOUND:
        strength, place = 0.0, 0
        for (first, last), test in product(pairwise(edges), tests):
            if len(own := places(first, last)):
                # Rounding hides the last digits, which depend on how many threads BLAS used.
                found = test(slice(first, last), own - first).round(6)
                strength, place = max((strength, place), (found.max(), int(own[found.argmax()])))
        if strength <= 1:
            break
        edges = sorted([*edges, place])
    while 2 < len(edges) <= _MOST_PERIODS:
        first, last = max(pairwise(edges), key=lambda ends: ends[1] - ends[0])
        if last - first <= _LARGEST_SHARE * n or not len(own := places(first, last)):
            break
        edges = sorted([*edges, int(own[abs(2 * own - first - last).argmin()])])
    return edges[1:-1]


def _change(residuals: Floats, events: slice, before: Places) -> Floats:
    """The chi-square between the whitened residuals before and after each place."""
    own = residuals[events]
    sums = np.cumsum(own - own.mean(axis=0), axis=0)[before - 1]
    squares = (sums**2).sum(axis=1) * len(own) / before / (len(own) - before)
    return squares / _beyond_chance(own.shape[1])


def _fading(residuals: Floats, events: slice, before: Places) -> Floats:
    """The chi-square for the score's coefficient on one side of each place being less than
    _FADED of that on the other. Each coefficient is one Newton step from 1."""
    sums = np.cumsum(residuals[events] ** np.arange(3)[:, None], axis=1)
    count, total, squares = np.stack([sums[:, before - 1], sums[:, -1:] - sums[:, before - 1]], 1)
    information = np.maximum(squares - total**2 / count, 1e-12)
    slope = 1 + total / information
    z = (_FADED * slope[::-1] - slope) / np.sqrt(_FADED**2 / information[::-1] + 1 / information)
    return z.max(axis=0).clip(0) ** 2 / _beyond_chance(1)


def _whitened(residuals: Floats) -> Floats:
    centred = residuals - residuals.mean(axis=0)
    variances, axes = np.linalg.eigh(centred.T @ centred / len(centred))
    varying = variances > 1e-6
    return centred @ axes[:, varying] / np.sqrt(variances[varying])
