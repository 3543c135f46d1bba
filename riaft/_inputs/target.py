"""The survival outcome, as bounds on each row's event time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .clones import with_patients
from .messages import refuse_rows
from .tables import Label

# Each cause has a field that is named for its label, so every subset of rows knows all the causes.
CAUSE = "cause="


@dataclass(frozen=True, eq=False)
class Target:
    """Bounds on the event times, on the time scale.

    Attributes
    ----------
    lower, upper : ndarray of shape (n,)
        Equal for an event. `upper` is infinite under right censoring, and `lower` is 0 under
        left censoring.
    event_at_zero : ndarray of shape (n,) or None
        The rows that are left-censored only because their event was recorded at time zero.
    entry : ndarray of shape (n,) or None
        When each row came under observation; None if all did at time zero.
    cause : ndarray of shape (n,) or None
        0 for a censored row and j + 1 for `causes[j]`; None for one cause. The bounds are those
        of the first event of any cause.
    causes : tuple
        The labels of competing causes, also of any that these rows lack. Empty for one cause.
    by_rival : ndarray of shape (n,) or None
        After `for_cause`, the rows that are censored because they had another cause.
    is_rounded : bool
        Whether the bounds are those of times that the user said were rounded. Such data count as
        right-censored, and can have causes and late entry.
    patient : ndarray of shape (n,) or None
        Whose each row is, if patients have clones.
    """

    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    event_at_zero: NDArray[np.bool_] | None = None
    entry: NDArray[np.float64] | None = None
    cause: NDArray[np.int32] | None = None
    causes: tuple[Label, ...] = ()
    by_rival: NDArray[np.bool_] | None = None
    is_rounded: bool = False
    patient: NDArray[np.intp] | None = None

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def observed(self) -> NDArray[np.bool_]:
        """Whether each row's event is known to have happened."""
        return np.isfinite(self.upper)

    @property
    def end_of_clones(self) -> float:
        """The last time at which a patient counts in several rows, or zero if none ever does."""
        return float(self.last_seen[~self.is_first].max(initial=0))

    @property
    def is_first(self) -> NDArray[np.bool_]:
        """Marks one row for each patient: among clones, the one with the arm that was started."""
        if self.patient is None:
            return np.ones(len(self), bool)
        return np.isin(np.arange(len(self)), np.unique(self.patient, return_index=True)[1])

    @property
    def first_entry(self) -> float:
        """When the first row came under observation."""
        return 0.0 if self.entry is None else float(self.entry.min())

    @property
    def last_seen(self) -> NDArray[np.float64]:
        """When each row's follow-up ended."""
        return np.where(self.observed, self.upper, self.lower)

    @property
    def is_right_censored_only(self) -> bool:
        """Whether every row was given one time, of an event or of censoring."""
        return not self._bracketed().any()

    @property
    def rounding_step(self) -> float | None:
        """The commonest width of the events' steps, if the times were rounded."""
        widths = (self.upper - self.lower)[self.observed & (self.upper > self.lower)]
        if not (self.is_rounded and len(widths)):
            return None
        widths, counts = np.unique(widths.astype(np.float32), return_counts=True)
        return float(widths[counts.argmax()])

    def as_right_censored(self) -> tuple[NDArray[np.bool_], NDArray[np.float64]]:
        """Return the status and the times as the user gave them, or a rounded one's lower bound."""
        refuse_rows(
            self._bracketed(),
            "This needs exact or right-censored times, but y is left- or interval-censored",
            "Kaplan-Meier curves and concordance are not defined for such data; to score a "
            "model, use riaft.metrics.log_likelihood_scorer.",
        )
        return self.observed, self.lower.copy()

    @property
    def zero_bound(self) -> float:
        """The time before which an event that is recorded at time zero is taken to have come."""
        at_zero = np.zeros(len(self), bool) if self.event_at_zero is None else self.event_at_zero
        return bound_for_zeros(self.lower, np.where(at_zero, 0, self.upper))

    def take(self, rows: ArrayLike | slice) -> "Target":
        """Select rows by positions, a boolean mask or a slice."""
        index: Any = rows
        at_zero, entry, cause, by_rival, patient = (
            None if field is None else field[index]
            for field in (self.event_at_zero, self.entry, self.cause, self.by_rival, self.patient)
        )
        entry = entry if entry is not None and entry.any() else None
        bounds = self.lower[index], self.upper[index]
        return Target(
            *bounds, at_zero, entry, cause, self.causes, by_rival, self.is_rounded, patient
        )

    def hastened(self, amount: NDArray[np.float64]) -> "Target":
        """Take an amount off each row's log time since the earliest entry."""
        if not amount.any():
            return self
        origin = self.first_entry

        def moved(times: Any) -> Any:
            return origin + (times - origin) * np.exp(-amount.clip(-300, 300))

        entry = None if self.entry is None else moved(self.entry)
        return replace(self, lower=moved(self.lower), upper=moved(self.upper), entry=entry)

    def for_cause(self, index: int) -> "Target":
        """The time to `causes[index]`, which every other cause censors."""
        if not 0 <= index < max(len(self.causes), 1):
            raise IndexError(f"The target has no cause number {index}.")
        if self.cause is None:
            return self
        chosen = self.cause == index + 1
        at_zero = None if self.event_at_zero is None else self.event_at_zero & chosen
        upper, by_rival = np.where(chosen, self.upper, np.inf), self.observed & ~chosen
        lower = self.lower
        if self.is_rounded:
            # As in a life table, a row with a rival cause was at risk for half of its step.
            lower = np.where(by_rival, (lower + self.upper) / 2, lower)
        own = lower, upper, at_zero, self.entry, None, (), by_rival
        return Target(*own, self.is_rounded, self.patient)

    def to_y(self) -> NDArray[np.void]:
        """Return a `y` that `check_target` reads as this target."""
        if self.patient is not None:
            return with_patients(replace(self, patient=None).to_y(), self.patient)
        if not self.is_right_censored_only:
            return pack_bounds(self.lower, self.upper)
        event, time = self.as_right_censored()
        cause = event if self.cause is None else self.cause
        if not self.is_rounded:
            return pack(cause, time, self.entry, self.causes)
        return pack(cause, self.last_seen, self.entry, self.causes, (self.lower, self.upper))

    def _bracketed(self) -> NDArray[np.bool_]:
        bracketed = self.observed & (self.lower < self.upper) & (not self.is_rounded)
        return bracketed if self.event_at_zero is None else bracketed & ~self.event_at_zero


def pack(
    cause: NDArray[Any],
    time: NDArray[np.float64],
    entry: NDArray[np.float64] | None,
    causes: Sequence[Label],
    bounds: tuple[NDArray[np.float64], NDArray[np.float64]] | None = None,
) -> NDArray[np.void]:
    fields: dict[str, NDArray[Any]] = {"event": cause > 0, "time": time}
    if entry is not None:
        fields["entry"] = entry
    if bounds is not None:
        fields["lower"], fields["upper"] = bounds
    if len(causes) > 1:
        fields |= {f"{CAUSE}{label!r}": cause == j for j, label in enumerate(causes, start=1)}
    y = np.empty(len(time), dtype=[(name, values.dtype) for name, values in fields.items()])
    for name, values in fields.items():
        y[name] = values
    return y


def bound_for_zeros(lower: NDArray[np.float64], upper: NDArray[np.float64]) -> float:
    """The time at which events recorded at zero are left-censored: one of the first positive ones.

    For every ten such events one positive time is passed over, up to a tenth of those times, so
    that a single tiny time cannot set the bound for many rows.
    """
    times = np.concatenate([lower, upper[upper != lower]])
    times = times[(times > 0) & np.isfinite(times)]
    if not len(times):
        raise ValueError("Every time in y is zero. Check that y holds the follow-up times.")
    n_passed_over = min(math.ceil(np.sum(upper == 0) / 10), len(times) // 10)
    return float(np.partition(times, n_passed_over)[n_passed_over])


def pack_bounds(lower: NDArray[np.float64], upper: NDArray[np.float64]) -> NDArray[np.void]:
    y = np.empty(len(lower), dtype=[("lower", np.float64), ("upper", np.float64)])
    y["lower"], y["upper"] = lower, upper
    return y
