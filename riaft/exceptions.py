"""The warnings that riaft gives. Filter them by class, with ``warnings.filterwarnings``."""

from sklearn import exceptions as _sklearn

__all__ = [
    "ConvergenceWarning",
    "DataWarning",
    "ExtrapolationWarning",
    "FitWarning",
    "OverlapWarning",
    "RiaftWarning",
]


class RiaftWarning(UserWarning):
    """The base of every warning that riaft gives."""


class DataWarning(RiaftWarning):
    """The data may hold a mistake, or were read in a way that you should know of."""


class FitWarning(RiaftWarning):
    """The model clearly misses the survival that was observed."""


class ExtrapolationWarning(RiaftWarning):
    """A result rests on times at which almost no one was still followed."""


class OverlapWarning(RiaftWarning):
    """A result rests on patients who had almost no chance of one of the arms."""


class ConvergenceWarning(RiaftWarning, _sklearn.ConvergenceWarning):
    """The chains disagree, or are too short for a precise answer."""
