"""Tables whose rows do not pair by position."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._utils.warnings import warn
from ..messages import count_rows


def warn_of_row_order(tables: Mapping[str, Any]) -> None:
    """Warn if pandas objects that pair by position hold the same rows in different orders."""
    indexes = [(k, v.index) for k, v in tables.items() if isinstance(v, pd.Series | pd.DataFrame)]
    for (name, index), (other, second) in itertools.pairwise(indexes):
        if len(index) != len(second) or index.nlevels != second.nlevels or index.equals(second):
            continue
        codes = index.append(second).factorize(use_na_sentinel=False)[0].reshape(2, -1)
        n_moved = int(np.sum(codes[0] != codes[1]))
        if n_moved and np.array_equal(*np.sort(codes)):
            fix = f"pass {other}.loc[{name}.index]" if index.is_unique else "sort both alike"
            warn(
                f"{name} and {other} have the same index labels in different orders, which differ "
                f"in {count_rows(n_moved)}. Rows pair by position, not by label. If one of them "
                f"was sorted or shuffled alone, {fix}. If they do pair by position, reset both "
                "indexes."
            )
