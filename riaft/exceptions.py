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
    """A result rests on times at which almost no one was still followed.

    A horizon is judged in each arm and group, among the patients asked about. One whose event lies
    in an interval counts as followed only to its start. An estimand with no horizon warns if over a
    third of an arm's events come after its follow-up, or a tenth for "mean_time".
    """


class OverlapWarning(RiaftWarning):
    """A result rests on patients who had almost no chance of one of the arms.

    They are at least 5% of those asked about, or of one group. It comes from a quick screen, which
    can miss patients whom only a combination of columns marks out.
    """


class ConvergenceWarning(RiaftWarning, _sklearn.ConvergenceWarning):
    """The chains disagree, or are too short for a precise answer.

    A result warns above an R-hat of 1.05. Where chains are short or figures many, chance alone
    raises R-hat, so the limit rises, up to 1.2. The propensity model's limit is always 1.2, since
    its chains mix slowly and only its averages are used.
    """
