"""How patients become the rows to fit, and whom a study averages over."""

from typing import Any

import numpy as np

from ..._utils.arguments import check_times
from .base import Design, Layout, Waiting
from .grace_period import GracePeriod
from .landmark import Landmark

__all__ = ["Design", "Layout", "choose_design", "load_design"]

_KINDS = {kind.__name__: kind for kind in (Design, Landmark, GracePeriod)}


def choose_design(treatment_time: Any, landmark: Any, grace_period: Any) -> Design:
    """Check a study's arguments of these names. `Design.reading` then gives it the table."""
    if landmark is not None and grace_period is not None:
        raise ValueError(
            "landmark and grace_period are two designs, and a study has one. A landmark compares "
            "those who reach it, and a grace period compares strategies among everyone at time "
            "zero. Set one of them to None."
        )
    if landmark is None and grace_period is None:
        if treatment_time is None:
            return Design()
        raise ValueError(
            "treatment_time needs a landmark or a grace_period, which says by when a treatment "
            "must have started to count. Without one, the wait would be credited to the treatment."
        )
    kind: type[Waiting] = Landmark if grace_period is None else GracePeriod
    given = landmark if grace_period is None else grace_period
    if np.ndim(given) or isinstance(given, bool | np.bool_ | str):
        raise ValueError(f"{kind.argument} must be one time, in the unit of y; got {given!r}.")
    if kind is GracePeriod and treatment_time is None:
        raise ValueError(
            "grace_period needs treatment_time: the column of X that holds the time from time zero "
            "to the start of each row's treatment."
        )
    return kind(end=float(check_times(given, kind.argument)[0]))


def load_design(saved: dict[str, Any]) -> Design:
    """Undo `Design.saved`."""
    return _KINDS[saved["kind"]](**{name: saved[name] for name in saved if name != "kind"})
