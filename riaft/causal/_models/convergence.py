"""Judge a model's chains on the very figures that a result reports."""

import numpy as np
import pandas as pd

from ..._base import BaseBART
from ..._posterior.summaries import convergence
from ..._posterior.traces import Trace
from ..._utils.types import Floats
from ..._utils.warnings import warn
from ...exceptions import ConvergenceWarning

WORST_R_HAT = 1.2


def check_convergence(draws: Floats, n_chains: int, subject: str = "effects") -> pd.DataFrame:
    """Return R-hat and the effective sample size of each column of the outcome model's draws."""
    figures = convergence(draws, n_chains)
    warn_of_disagreement(
        figures, subject, "outcome model (outcome_params sets them on the default)"
    )
    return figures


def chain_traces(model: BaseBART) -> tuple[dict[str, Trace], int]:
    """The draws of the parameters that `diagnostics` lists, and the number of chains."""
    return model._traces(), model._posterior.n_chains


def warn_of_disagreement(figures: pd.DataFrame, subject: str, model: str) -> None:
    r_hat = figures["r_hat"]
    if (r_hat > WORST_R_HAT).any():
        warn(
            f"The chains disagree on {np.sum(r_hat > WORST_R_HAT)} of {r_hat.count()} {subject} "
            f"(R-hat up to {r_hat.max():.2f}). Raise n_burn and thin, or n_chains, on the {model}.",
            ConvergenceWarning,
        )
