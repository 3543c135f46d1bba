"""Catch the slips that would give a confident wrong answer."""

from .categories import refuse_accidental_categorical
from .leaks import check_covariates, find_leaks
from .names import names_the_survivors
from .outcome import (
    refuse_dates,
    warn_of_lost_as_cause,
    warn_of_rare_causes,
    warn_of_reversed_status,
    warn_of_time_codes,
)
from .row_order import warn_of_row_order
from .treatment import check_treatment, refuse_many_arms

__all__ = [
    "check_covariates",
    "check_treatment",
    "find_leaks",
    "names_the_survivors",
    "refuse_accidental_categorical",
    "refuse_dates",
    "refuse_many_arms",
    "warn_of_lost_as_cause",
    "warn_of_rare_causes",
    "warn_of_reversed_status",
    "warn_of_row_order",
    "warn_of_time_codes",
]
