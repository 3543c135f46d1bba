"""What is estimated: a figure for each arm, a contrast between arms, and their names in words."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from .._inputs import Target
from .._inputs.labels import match_labels, plain_label
from .._inputs.messages import listing, show
from .._posterior.predictive import Predictive, Quantity
from .._utils.arguments import MOST_CURVE_TIMES, check_choice, check_times
from .._utils.types import Floats
from .._utils.warnings import warn
from ..exceptions import RiaftWarning

# The gaps are for the cause and the horizon.
_WORDS = {
    "log_time": "log survival time",
    "median_time": "median survival time",
    "mean_time": "mean survival time",
    "survival": "survival{at}",
    "rmst": "restricted mean survival time{to}",
    "risk": "risk{of}{by}",
    "time_lost": "time lost{due}{to}",
    "median_survival": "median of the survival curve",
    "average_hazard": "average hazard{to}",
    "time_ratio": "geometric mean survival time",
}
AT_A_HORIZON = ("survival", "rmst", "risk", "time_lost", "average_hazard")
_BY_CAUSE = ("risk", "time_lost")
WHOLE_LIFE = ("log_time", "time_ratio", "median_time", "mean_time")
_DEFAULT_TIMES = 51


def in_words(name: str, horizon: Any, contrast: str | None = None, cause: Any = None) -> str:
    """Such as "Ratio of risk of Cancer by time 60". With no contrast, an arm's own figure."""
    times = [] if horizon is None else [f"{time:g}" for time in np.atleast_1d(horizon)]
    when = (
        f"times {', '.join(times[:-1])} and {times[-1]}" if times[1:] else f"time {''.join(times)}"
    )
    gaps = {
        gap: f" {word} {when}" if times else ""
        for gap, word in {"at": "at", "by": "by", "to": "up to"}.items()
    }
    # A bare code reads badly.
    named = cause if isinstance(cause, str) else f"cause {cause}"
    gaps |= (
        {"of": "", "due": ""} if cause is None else {"of": f" of {named}", "due": f" to {named}"}
    )
    words = _WORDS[name].format(**gaps)
    if name == "time_ratio" and contrast is not None:
        return "Survival time ratio"
    if contrast is None:
        return words[0].upper() + words[1:]
    return f"Ratio of {words}" if contrast == "ratio" else f"Difference in {words}"


def cause_index(cause: Any, target: Target, argument: str = "cause") -> int | None:
    """Its place among several causes. None stands for any cause."""
    if cause is None:
        return None
    causes = list(target.causes)
    (place,) = match_labels([plain_label(cause)], list(map(plain_label, causes)))
    if not place:
        known = f"the causes are {listing(causes, limit=20)}"
        unnamed = "y has one kind of event. Build it with riaft.survival_target to name several"
        raise ValueError(f"{argument} names {show(cause)}, but {known if causes else unnamed}.")
    return int(place) - 1


@dataclass(frozen=True, eq=False)
class Estimand:
    """It reads values from each row, turns their means into an arm's figure, and contrasts arms.

    Build one with `check`.
    """

    name: str
    horizon: float | tuple[float, ...] | None = None
    """A tuple if a list was asked for, even a list of one."""
    contrast_name: str = "difference"
    cause: Any = None
    cause_index: int | None = None
    grid: Floats | None = None
    """The times from which "median_survival" is interpolated."""
    has_default_times: bool = False
    """Whether it is a curve, at times that the user did not choose."""
    is_curve: bool = False
    origin: float = 0.0
    """When time at risk starts: at a landmark, or at the first entry."""

    @classmethod
    def of_curves(cls, target: Target, times: Any, cause: Any) -> Estimand:
        if times is None:
            usual = np.linspace(0, np.quantile(target.last_seen, 0.95), _DEFAULT_TIMES)
            return replace(cls.of_curves(target, usual, cause), has_default_times=True)
        name, index = "survival" if cause is None else "risk", cause_index(cause, target)
        times = check_times(times, most=MOST_CURVE_TIMES)
        return cls(name, tuple(times.tolist()), "difference", cause, index, is_curve=True)

    @classmethod
    def check(
        cls, target: Target, name: str, horizon: Any, contrast: Any = None, cause: Any = None
    ) -> Estimand:
        if isinstance(name, str) and name == "hazard_ratio":
            raise ValueError(
                "For a hazard ratio, use the estimand 'average_hazard' with a horizon and "
                "contrast='ratio'. It does not assume proportional hazards."
            )
        check_choice("estimand", name, list(_WORDS))
        check_choice("contrast", contrast, [None, "difference", "ratio"])
        if name in WHOLE_LIFE and target.cause is not None:
            raise ValueError(
                f"{name!r} has no meaning under competing risks, where those who have one kind of "
                "event never have the others. Use 'risk' or 'time_lost' with a horizon and a "
                "cause, or 'survival', 'rmst' or 'median_survival' for the time to any event."
            )
        if (name, contrast) == ("log_time", "ratio"):
            raise ValueError(
                "A ratio of log times changes with the unit of time. For a ratio of times, use "
                "the estimand 'time_ratio'."
            )
        if (name, contrast) == ("time_ratio", "difference"):
            raise ValueError("'time_ratio' is a ratio. Use 'log_time' for the difference of logs.")
        if cause is not None and name not in _BY_CAUSE:
            raise ValueError(
                f"{name!r} counts events of every cause. With cause=, use 'risk' or 'time_lost'."
            )
        contrast = contrast or ("ratio" if name == "time_ratio" else "difference")
        horizon = _check_horizon(name, horizon, contrast)
        grid = _median_grid(target) if name == "median_survival" else None
        return cls(name, horizon, contrast, cause, cause_index(cause, target), grid)

    def since(self, origin: float, is_landmark: bool) -> Estimand:
        """Refuse a horizon by which no one was at risk. A curve may start before that."""
        times = self.horizons[self.horizons > 0]
        if len(times) and (early := times.max() if self.is_curve else times.min()) <= origin:
            reason = (
                f"everyone who is compared reached the landmark at time {origin:g}"
                if is_landmark
                else f"nobody had entered before time {origin:g}"
            )
            raise ValueError(
                f"There is nothing to estimate by time {early:g}: {reason}. Horizons count from "
                "time zero, on the scale of y, so ask about a later time."
            )
        return replace(self, origin=origin)

    @property
    def horizons(self) -> Floats:
        return np.empty(0) if self.horizon is None else np.atleast_1d(self.horizon)

    @property
    def n_figures(self) -> int:
        """How many figures an arm gets: one for each horizon, or just one."""
        return max(1, len(self.horizons))

    @property
    def is_ratio(self) -> bool:
        return self.contrast_name == "ratio"

    @property
    def null(self) -> float:
        """The value that means no effect."""
        return float(self.is_ratio)

    @property
    def is_harm(self) -> bool:
        """Whether less of it is better."""
        return self.name in ("risk", "time_lost", "average_hazard")

    @property
    def is_mean_log_time(self) -> bool:
        return self.name in ("log_time", "time_ratio")

    @property
    def is_central(self) -> bool:
        return self.is_mean_log_time or self.name == "median_time"

    @property
    def is_bounded(self) -> bool:
        return self.horizon is not None or self.grid is not None

    @property
    def n_values(self) -> int:
        if self.grid is not None:
            return len(self.grid)
        return len(self._quantities())

    def require_one_horizon(self, method: str) -> None:
        if isinstance(self.horizon, tuple):
            raise ValueError(f"{method} takes one horizon. Call it once for each.")

    def require_row_values(self, method: str) -> None:
        if self.grid is not None:
            raise ValueError(
                f"{method} needs an effect for each row, and 'median_survival' belongs to a whole "
                "population. Use 'median_time', which is each row's own median, or 'rmst'."
            )

    def read(self, predictive: Predictive) -> NDArray[np.floating]:
        """(draws, values, rows): what is averaged over rows."""
        if self.grid is not None:
            return predictive.curves(self.grid)
        return np.stack([predictive.value(quantity) for quantity in self._quantities()], axis=1)

    def figures(self, means: Floats) -> Floats:
        """An arm's figures, from the means of what was read. Both run along the last axis."""
        if self.grid is not None:
            return _median(self.grid, means)
        if self.name == "average_hazard":
            survival, rmst = np.split(means, 2, axis=-1)
            if not self.origin:
                return (1 - survival) / rmst
            return (survival[..., -1:] - survival[..., :-1]) / (rmst[..., :-1] - rmst[..., -1:])
        if self.name in _BY_CAUSE and self.cause_index is None:
            return (1 if self.name == "risk" else self.horizons) - means
        return np.exp(means) if self.name == "time_ratio" else means

    def contrast(self, treatment: Floats, reference: Floats) -> Floats:
        if not self.is_ratio:
            return treatment - reference
        if np.any(reference <= 0):
            warn(
                f"A ratio is given as NaN, because the reference arm's {self.name!r} is zero or "
                "less in some draws. Use the difference, or another horizon.",
                RiaftWarning,
            )
        return treatment / np.where(reference > 0, reference, np.nan)

    def _quantities(self) -> list[Quantity]:
        times = self.horizons.tolist()
        if not times:
            return [Quantity("log_time" if self.is_mean_log_time else self.name)]
        if self.cause_index is not None:
            return [Quantity(self.name, time, cause=self.cause_index) for time in times]
        if self.name == "average_hazard" and self.origin:
            times.append(self.origin)
        bases = {
            "risk": ["survival"],
            "time_lost": ["rmst"],
            "average_hazard": ["survival", "rmst"],
        }
        return [
            Quantity(name, time) for name in bases.get(self.name, [self.name]) for time in times
        ]


def _check_horizon(name: str, horizon: Any, contrast: str) -> float | tuple[float, ...] | None:
    if name not in AT_A_HORIZON:
        if horizon is not None:
            raise ValueError(
                f"The estimand is {name!r}, which has no horizon. Only {listing(AT_A_HORIZON)} "
                f"take a horizon; got {horizon!r}."
            )
        return None
    if horizon is None:
        raise ValueError(f"{name!r} needs a horizon: a time in the unit of y, or a list of them.")
    times = check_times(horizon, "horizon").tolist()
    if min(times) == 0 and (contrast == "ratio" or name == "average_hazard"):
        raise ValueError("A ratio needs a horizon above zero: by time 0 nothing has happened.")
    return tuple(times) if np.ndim(horizon) else times[0]


def _median_grid(target: Target) -> Floats:
    """Dense where the events are, and reaching past both ends of follow-up."""
    events, last = target.upper[target.observed], target.last_seen.max()
    own = np.quantile(events, np.linspace(0, 1, 41))
    spaced = np.geomspace(own[0] / 4, last, 16)
    return np.unique(np.r_[own, spaced, last * 2.0 ** np.arange(1, 4)])


def _median(times: Floats, curves: Floats) -> Floats:
    """Where each curve falls to one half, or the end of the times. A log-normal curve is straight
    on the scales that are interpolated."""
    height, log_times = ndtri(np.clip(curves, 1e-9, 1 - 1e-9)), np.log(times)
    after = np.clip((height > 0).sum(axis=-1, keepdims=True), 1, len(times) - 1)
    high, low = (np.take_along_axis(height, index, axis=-1) for index in (after - 1, after))
    share = np.clip(high / np.maximum(high - low, 1e-12), 0, 1)
    return np.exp(log_times[after - 1] + share * np.diff(log_times)[after - 1])
