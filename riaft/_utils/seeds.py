"""Turn `random_state` into independent streams."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import check_random_state


def draw_seed(random_state: Any) -> int:
    """A seed below 2**32, which is all that scikit-learn's estimators take."""
    seed = _entropy(random_state)
    return seed if seed < 2**32 else int(np.random.SeedSequence(seed).generate_state(1)[0])


def _entropy(random_state: Any) -> int:
    """An integer as it is, or else one drawn from the generator."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**32))
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return int(check_random_state(random_state).randint(2**32, dtype=np.int64))
    if isinstance(random_state, Integral) and int(random_state) >= 0:
        return int(random_state)
    raise ValueError(
        "random_state must be None, a whole number of at least 0, or a numpy Generator or "
        f"RandomState; got {random_state!r}."
    )


def seed_sequence(random_state: Any, purpose: str) -> np.random.SeedSequence:
    """Streams for different purposes are independent, even from one seed."""
    return np.random.SeedSequence([_entropy(random_state), *purpose.encode()])


def fixed_sample(n_rows: int, most: int) -> NDArray[np.intp]:
    """The same few positions every time, in order. Even steps could fall in with the rows' order,
    and pick one member of each pair or each cluster's earliest time."""
    return np.sort(np.random.default_rng(0).permutation(n_rows)[:most])


def hashed_uniforms(
    seed: int, draws: NDArray[np.integer], units: NDArray[np.integer]
) -> NDArray[np.float64]:
    """(draws, units). Each depends on its own draw and unit, and not on those beside them."""
    of_draw = _scramble(_scramble(np.array([seed], np.uint64)) + draws.astype(np.uint64))
    bits = _scramble(of_draw[:, None] + _scramble(units.astype(np.uint64)))
    return ((bits >> np.uint64(12)) + 0.5) * 2.0**-52


def _scramble(keys: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The output function of SplitMix64 (Steele, Lea and Flood 2014)."""
    bits = keys + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))
