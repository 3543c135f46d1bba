"""Numbers that stand for "unknown" in a column of measurements."""

import re

import numpy as np
from numpy.typing import NDArray

from ..._utils.warnings import warn
from ..messages import count_rows, show

# 9, 97 to 99, 988 to 999, 9990 to 9999, 99.9, 88, 777 and their kin.
_HIGH_CODE = re.compile(r"9|9[789]|98[89]|9{2,}\d|9+\.9*[789]|8{2,}(\.8+)?|7{2,}")
_LOW_CODE = re.compile(r"-(\d|9+\d(\.9+)?|8{2,}|7{2,})")


def warn_of_missing_codes(name: object, values: NDArray[np.float64]) -> None:
    """Warn if the highest or the negative values are such codes, and stand apart from the rest."""
    if not len(values) or not (_is(_HIGH_CODE, values.max()) or _is(_LOW_CODE, values.min())):
        return
    distinct, counts = np.unique(values, return_counts=True)
    low = _count_low_codes(distinct, counts)
    high = len(distinct) - _count_high_codes(distinct[low:], counts[low:])
    if low or high < len(distinct):
        codes = [f"{code:.7g}" for code in np.r_[distinct[:low], distinct[high:]]]
        shown = ", ".join(codes if len(codes) <= 12 else [*codes[:6], "...", codes[-1]])
        warn(
            f"Column {show(name)} is {shown} in "
            f"{count_rows(len(values) - int(counts[low:high].sum()))}, and otherwise runs from "
            f"{distinct[low]:.4g} to {distinct[high - 1]:.4g}. These were read as measurements. If "
            "they are codes, such as for an unknown value, replace them with NaN, or list the "
            "column in categorical_features."
        )


def _is(code: re.Pattern[str], value: float) -> bool:
    return code.fullmatch(f"{value:.7g}") is not None


def _count_low_codes(distinct: NDArray[np.float64], counts: NDArray[np.intp]) -> int:
    n_codes = int(np.searchsorted(distinct, 0))
    real = distinct[n_codes:]
    if not (n_codes and len(real) >= 2 and all(_is(_LOW_CODE, v) for v in distinct[:n_codes])):
        return 0
    gap, spacing = real[0] - distinct[n_codes - 1], np.median(np.diff(real[:6]))
    is_repeated = counts[:n_codes].sum() >= 3 or distinct[0] <= -99
    return n_codes if gap > 4 * spacing and is_repeated else 0


def _count_high_codes(distinct: NDArray[np.float64], counts: NDArray[np.intp]) -> int:
    n_codes = 0
    for last in range(len(distinct) - 2, 0, -1):
        if not _is(_HIGH_CODE, distinct[last + 1]):
            break
        top = slice(max(last - 5, 0), last + 1)
        gap, span = distinct[last + 1] - distinct[last], distinct[last] - distinct[0]
        spacing, n_coded = np.diff(distinct[top]).max(), counts[last + 1 :].sum()
        # A long tail has wide gaps too, but no heap at its end.
        is_heap = n_coded >= 5 and (n_coded >= 2 * counts[top].mean() or gap > span / 2)
        is_far = distinct[last + 1] >= 99 and gap > 2 * span
        if gap > 3 * spacing and (is_heap or is_far):
            n_codes = len(distinct) - last - 1
    return n_codes
