"""A status or a time that may not mean what it was read as."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._utils.warnings import warn
from ..messages import count_rows, listing, show
from ..tables import Label, read_numbers
from .categories import holds_dates
from .names import names_a_loss, names_a_vital_status, names_the_survivors, words_in

_FEW_EVENTS = 10
# 99, 999.9, 9998, 888 and their kin.
_TIME_CODE = re.compile(r"99(\.9+)?|9{2,}[0-9](\.9+)?|8{3,}|7{3,}")


def refuse_dates(*columns: pd.Series) -> None:
    """Raise if an outcome is given as dates, which leave the survivors without a time."""
    if dated := [column.name for column in columns if holds_dates(column)]:
        raise ValueError(
            f"The outcome holds dates, in {listing(dated)}, but needs a time and a status. The "
            "time runs from the start of follow-up to the event or, for a row without one, to the "
            "last contact: time = event_date.fillna(last_contact) - start. Then pass "
            "riaft.survival_target(time, event_date.notna()), and keep the survivors."
        )


def warn_of_reversed_status(
    status: pd.Series, event: NDArray[np.bool_], *, of_y: bool = True, in_array: bool = False
) -> None:
    """Warn if a status whose 0 was read as censoring has a name by which it may be the event."""
    is_reversed = names_the_survivors(status.name)
    if not (is_reversed or names_a_vital_status(status.name)):
        return
    numbers, unread = read_numbers(status)
    # scikit-survival's own data have such a field, which is true for an event.
    if unread.any() or (
        in_array and status.dtype.kind == "b" and "censor" in words_in(status.name)
    ):
        return
    codes = [f"{code:g}" for code in np.unique(numbers[event])] or ["1"]
    if len(codes) > 1 and not is_reversed:
        return
    zero, one = ("False", "True") if status.dtype.kind == "b" else ("0", ", ".join(codes))
    doubt = f"Its name suggests that {zero} is the event"
    if not is_reversed:
        doubt = "Some registries, such as the NCDB, have 0 for dead and 1 for alive"
    subject = f"(column {show(status.name)} of y)" if of_y else show(status.name)
    warn(
        f"The status {subject} was read with {one} as an event, which gives events in "
        f"{count_rows(int(event.sum()))} of {len(event)}. {doubt}. If so here, pass "
        f"riaft.survival_target(time, status, censored={f'[{one}]' if codes[1:] else one}); if "
        f"not, censored={zero} says so."
    )


def warn_of_lost_as_cause(name: object, causes: Sequence[Label]) -> None:
    """Warn of labels that say that follow-up ended, and that were read as competing events."""
    lost = [label for label in causes if names_a_loss(label)]
    if 0 < len(lost) < len(causes):
        subject = "The status" if name == "status" else f"The status {show(name)}"
        warn(
            f"{subject} holds {listing(lost)}, which was read as a competing cause: those patients "
            "can never have another event, so risks come out too low. If their follow-up merely "
            "ended, add the label to censored=."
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
