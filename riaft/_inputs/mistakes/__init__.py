"""Catch the slips that would give a confident wrong answer."""

from .categories import refuse_accidental_categorical
from .codes import warn_of_missing_codes
from .entry import warn_of_entry_as_column, warn_of_late_arms, warn_of_thin_start
from .leaks import check_covariates, find_leaks
from .names import names_the_survivors
from .outcome import (
    refuse_dates,
    warn_of_lost_as_cause,
    warn_of_rare_causes,
    warn_of_reversed_status,
    warn_of_time_codes,
)
from .repeats import warn_of_repeated_patients
from .row_order import warn_of_row_order
from .timing import warn_of_immortal_time, warn_of_unlike_grids
from .treatment import check_treatment, refuse_many_arms

__all__ = [
    "check_covariates",
    "check_treatment",
    "find_leaks",
    "names_the_survivors",
    "refuse_accidental_categorical",
    "refuse_dates",
    "refuse_many_arms",
    "warn_of_entry_as_column",
    "warn_of_immortal_time",
    "warn_of_late_arms",
    "warn_of_lost_as_cause",
    "warn_of_missing_codes",
    "warn_of_rare_causes",
    "warn_of_repeated_patients",
    "warn_of_reversed_status",
    "warn_of_row_order",
    "warn_of_thin_start",
    "warn_of_time_codes",
    "warn_of_unlike_grids",
]
