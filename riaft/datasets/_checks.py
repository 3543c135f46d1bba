"""Checks of the generators' arguments."""

from numbers import Integral, Real

import numpy as np

Seed = int | np.random.Generator | np.random.RandomState | None


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def check_counts(**counts: object) -> None:
    for name, count in counts.items():
        if not (is_number(count) and isinstance(count, Integral) and int(count) >= 1):
            raise ValueError(f"{name} must be a positive integer; got {count!r}.")


def check_design(n_clusters: int, cluster_size: int, censoring: float, cluster_sd: float) -> None:
    check_counts(n_clusters=n_clusters, cluster_size=cluster_size)
    if not (is_number(censoring) and 0 <= censoring < 1):
        raise ValueError(f"censoring must be a share, at least 0 and below 1; got {censoring!r}.")
    if not (is_number(cluster_sd) and 0 <= cluster_sd < np.inf):
        raise ValueError(f"cluster_sd must be a finite number, at least 0; got {cluster_sd!r}.")


def as_generator(random_state: Seed) -> np.random.Generator:
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31, size=4, dtype=np.int64))
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError) as error:
        raise ValueError(
            "random_state must be None, a non-negative integer, a Generator or a RandomState; "
            f"got {random_state!r}."
        ) from error
