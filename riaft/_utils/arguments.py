"""Checks on the arguments that users set."""

import math
import reprlib
from collections.abc import Sequence, Sized
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Each lies far past any use, and stops a slip of the keys before it fills the memory.
LIMITS = {
    "n_trees": 100_000,
    "n_chains": 1_000,
    "n_imputations": 1_000,
    "n_draws": 1_000_000,
    "n_permutations": 100_000,
    "n_propensity_draws": 100_000,
    "n_confounding_draws": 100_000,
    "n_jobs": 10_000,
}
# Any other count, such as of iterations, must fit in a C int.
LARGEST_COUNT = 1_000_000_000
MOST_STORED_TREES = 500_000_000
MOST_REFITS = 1_000_000
# The levels of a column that each get a part of the model, as the arms of a study do.
MOST_ARMS = 20
# By the argument's name. A question's `horizon` may be every day of 27 years, and a report gives
# each of its `horizons` a row in tables and figures.
MOST_TIMES = {"times": 1_000_000, "horizon": 10_000, "horizons": 1_000}
# A study's curves keep every draw at every time, where a prediction keeps their mean.
MOST_CURVE_TIMES = 100_000


def check_count(name: str, value: Any, minimum: int = 1) -> int:
    """Return a whole number that is within the limit for its name."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}; got {value!r}.")
    if int(value) > (limit := LIMITS.get(name, LARGEST_COUNT)):
        raise ValueError(f"{name} must be at most {limit:,}; got {int(value):,}.")
    return int(value)


def check_product(limit: int, noun: str, **counts: Any) -> int:
    """Check each count, and return their product, which is a number of `noun`."""
    product = math.prod(check_count(name, value) for name, value in counts.items())
    if product > limit:
        settings = " and ".join(f"{name}={value}" for name, value in counts.items())
        raise ValueError(
            f"{settings} ask for {product:,} {noun}, and the limit is {limit:,}. Lower one of them."
        )
    return product


def check_between(
    name: str, value: Any, low: float, high: float = np.inf, *, include_low: bool = False
) -> float:
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if low < number < high or (include_low and number == low):
            return number
    wanted = f"{'at least' if include_low else 'above'} {low:g}"
    wanted += f" and below {high:g}" if np.isfinite(high) else ""
    raise ValueError(f"{name} must be a finite number {wanted}; got {value!r}.")


def check_choice(name: str, value: Any, choices: Sequence[Any]) -> None:
    if not (value is None or np.isscalar(value)) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_run_settings(n_jobs: Any, verbose: Any) -> None:
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or a whole number other than 0; got {n_jobs!r}.")
    if n_jobs is not None and int(n_jobs) > 1:
        check_count("n_jobs", n_jobs)
    check_choice("verbose", verbose, ["auto", True, False])


def check_times(
    times: ArrayLike, name: str = "times", most: int | None = None
) -> NDArray[np.float64]:
    """Return a vector of times. Timedeltas are read as days, as they are in y.

    By default, `most` is the limit for the name.
    """
    most = most or MOST_TIMES.get(name, MOST_TIMES["times"])
    # Counted first, since a range takes no memory until it is converted.
    if isinstance(times, Sized) and getattr(times, "ndim", 1) > 0 and len(times) > most:
        raise ValueError(
            f"{name} has {len(times):,} values, and the limit is {most:,}. Pass fewer: a hundred "
            "or so, as from numpy.linspace(0, last, 101), draw a smooth curve."
        )
    values = np.atleast_1d(np.asarray(times))
    try:
        if values.dtype.kind == "m" or (values.size and hasattr(values.flat[0], "total_seconds")):
            values = values.astype("timedelta64[us]") / np.timedelta64(1, "D")
        valid = values.dtype.kind in "iufO" and values.ndim == 1 and values.size > 0
        values = values.astype(np.float64)
    except (TypeError, ValueError):
        valid = False
    if not (valid and np.all(np.isfinite(values) & (values >= 0))):
        given = reprlib.repr(times) if isinstance(times, list | tuple) else repr(times)
        raise ValueError(f"{name} must be finite, not negative and not nested; got {given}.")
    return values
