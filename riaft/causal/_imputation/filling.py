"""Copy recorded values into gaps, and keep the table in its container."""

from __future__ import annotations

from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._inputs.tables import as_array, foreign_frame
from .._table import Table


def filled(table: Table, source: Table, cells: NDArray[np.integer]) -> Any:
    """The table's X. `cells` is (3, gaps): each one's column, its row, and a row of the source."""
    plans = {}
    for position in np.unique(cells[0]).tolist():
        _, gaps, donors = cells[:, cells[0] == position]
        kept = np.delete(np.arange(len(table)), gaps)
        plans[position] = kept, donors, np.argsort(np.r_[kept, gaps])
    if not plans:
        return table.X
    own, theirs = foreign_frame(table.X), foreign_frame(source.X)
    if own is not None and theirs is not None and own.implementation == theirs.implementation:
        for position, (kept, donors, order) in plans.items():
            name, given = own.columns[position], theirs[theirs.columns[position]][donors]
            recorded = own[name][kept]
            if not (recorded.dtype.is_numeric() and given.dtype.is_numeric()):
                recorded = recorded.cast(given.dtype)
            elif recorded.dtype != given.dtype:
                recorded, given = recorded.cast(nw.Float64), given.cast(nw.Float64)
            both: Any = nw.concat([recorded.to_frame(), given.alias(name).to_frame()])
            own = own.with_columns(both[name][order])
        return own.to_native()
    is_frame = isinstance(table.X, pd.DataFrame)
    frame = (table.X if is_frame else table.frame).copy(deep=False)
    donating = source.X if is_frame and isinstance(source.X, pd.DataFrame) else source.frame
    for position, (kept, donors, order) in plans.items():
        parts = frame.iloc[kept, position], donating.iloc[donors, position]
        frame.isetitem(position, pd.concat([part for part in parts if len(part)]).array[order])
    if is_frame or own is not None:
        return frame
    array = as_array(table.X)
    array = array.astype(array.dtype if array.dtype == as_array(source.X).dtype else object)
    array[:, list(plans)] = frame.iloc[:, list(plans)].to_numpy(object)
    return array
