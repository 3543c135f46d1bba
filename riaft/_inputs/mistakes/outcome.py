"""A status or a time that may not mean what it was read as."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._utils.warnings import warn
from ..messages import count_rows, show
from ..tables import Label, read_numbers
from .names import names_the_survivors, words_in

_FEW_EVENTS = 10
# 99, 999.9, 9998, 888 and their kin.
_TIME_CODE = re.compile(r"99(\.9+)?|9{2,}[0-9](\.9+)?|8{3,}|7{3,}")


def warn_of_reversed_status(status: pd.Series, event: NDArray[np.bool_], in_array: bool) -> None:
    """Warn if a status of 0 and 1 has a name by which 1 would be censoring."""
    if not names_the_survivors(status.name) or read_numbers(status)[1].any():
        return
    # scikit-survival's own data have such a field, which is true for an event.
    if in_array and status.dtype.kind == "b" and "censor" in words_in(status.name):
        return
    one = "True" if status.dtype.kind == "b" else "1"
    warn(
        f"The status (column {show(status.name)} of y) was read with {one} as an event, which "
        f"gives events in {count_rows(int(event.sum()))} of {len(event)}. Its name suggests that "
        f"{one} means no event. If so, pass riaft.survival_target(time, status, censored={one}); "
        "if not, riaft.survival_target(time, status) says so."
    )


def warn_of_time_codes(name: object, times: NDArray[np.float64], event: NDArray[np.bool_]) -> None:
    """Warn if the largest times stand apart as a code for "unknown" would."""
    values = np.unique(times)
    n_real = len(values)
    while n_real and _TIME_CODE.fullmatch(f"{values[n_real - 1]:.7g}"):
        n_real -= 1
        if values[n_real] > 2 * values[n_real - 1]:
            break
    looks_coded = n_real < len(values)
    n_real -= not looks_coded
    if n_real < (3 if looks_coded else 10):
        return
    coded = times >= values[n_real]
    n_coded = int(coded.sum())
    if looks_coded:
        least_gap = 1.15 if n_coded >= 3 else 3.0
    else:
        # A study that ends on one day censors many rows at one time, maybe long after any event.
        least_gap = np.inf if n_coded < 3 else 3.0 if event[coded].any() else 10.0
    if values[n_real] > least_gap * values[n_real - 1]:
        codes = ", ".join(f"{value:.10g}" for value in values[n_real:])
        warn(
            f"The time (column {show(name)} of y) is {codes} in {count_rows(n_coded)}, while all "
            f"other follow-up ends by {values[n_real - 1]:g}. It was read as a real time. If it "
            "is a code for an unknown time, correct or drop these rows."
        )


def warn_of_rare_causes(cause: NDArray[np.int32], causes: Sequence[Label]) -> None:
    """Warn of competing causes that have too few events for a model of their own."""
    counts = np.bincount(cause, minlength=len(causes) + 1)[1:]
    rare = [f"{show(c)} has {n}" for c, n in zip(causes, counts, strict=True) if n < _FEW_EVENTS]
    if rare:
        warn(
            f"y has causes with few events: {', '.join(rare)}. The data say little about such a "
            "cause's risk, or about effects on it. Consider merging it with another cause in the "
            "status that riaft.survival_target gets."
        )
