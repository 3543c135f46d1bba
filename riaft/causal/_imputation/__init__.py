"""Find the gaps in a study's covariates, and fill them in several ways."""

from .gaps import Gaps
from .imputer import Imputer

__all__ = ["Gaps", "Imputer"]
