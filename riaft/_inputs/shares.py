"""Read `split_shares`: how often the prior splits on each column."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils.arguments import check_between
from .columns import column_position
from .messages import show


def column_weights(
    split_shares: Any, frame: pd.DataFrame, positions: NDArray[np.int64]
) -> NDArray[np.float64] | None:
    """Return a share for each of the columns at `positions`, or None if none is asked for."""
    if split_shares is None:
        return None
    if not isinstance(split_shares, Mapping):
        raise TypeError(
            "split_shares must map columns to shares, such as {'treatment': 1 / 3}; "
            f"got {split_shares!r}."
        )
    shares = np.zeros(len(positions))
    for column, share in split_shares.items():
        chosen = positions == column_position(frame, column, "split_shares")
        if not chosen.any():
            raise ValueError(
                f"The split_shares column {show(column)} is the cluster. Trees split on it only "
                "with cluster_interactions=True and at least two clusters."
            )
        if shares[chosen].any():
            raise ValueError(f"split_shares names column {show(column)} twice. Name it once.")
        shares[chosen] = check_between(f"split_shares[{show(column)}]", share, 0, 1)
    others, total = shares == 0, shares.sum()
    if not others.any():
        if not np.isclose(total, 1):
            raise ValueError(f"split_shares name every column, but add up to {total:g}, not 1.")
        return shares
    if total > 0.999:
        raise ValueError(
            f"split_shares add up to {total:g}, which leaves nothing for the other columns. "
            "Lower them, or drop those columns from X."
        )
    return np.where(others, (1 - total) / others.sum(), shares)
