"""Each made-up treatment's interval, about the truth."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ._forest_plot import draw_ranked
from ._wording import name_comparisons

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..causal import PlaceboCheck


def draw_placebos(result: PlaceboCheck, ax: Axes | None) -> Axes:
    order = np.arange(len(result.repeats)).reshape(-1, len(result.contrasts)).T.ravel()
    table = result.repeats.take(order).reset_index(drop=True)
    names = name_comparisons(result.contrasts)
    return draw_ranked(
        table,
        [f"Repeat {repeat + 1}" for repeat in table["repeat"]],
        np.repeat(names, len(table) // len(names)).tolist(),
        result._label,
        0.95,
        ax,
        subject="Made-up treatments",
        is_ratio=result._is_ratio,
    )
