"""Judge a model's chains on the very figures that a result reports."""

import numpy as np
import pandas as pd

from ..._base import BaseBART
from ..._posterior.summaries import ENOUGH_ESS, convergence
from ..._posterior.traces import Trace
from ..._utils.types import Floats
from ..._utils.warnings import warn
from ...exceptions import ConvergenceWarning

WORST_R_HAT = 1.05
# No allowance for noise excuses more than this.
HOPELESS_R_HAT = 1.2


def check_convergence(draws: Floats, n_chains: int, n_fits: int = 1) -> pd.DataFrame:
    """Return R-hat and the effective sample size of each column of the outcome model's draws."""
    figures = convergence(draws, n_chains, n_fits)
    model = "outcome model (outcome_params sets them on the default)"
    # Chains made of runs that settled apart keep a high R-hat, though their mean is steady.
    is_steady = (figures["ess"] >= ENOUGH_ESS) & (figures["r_hat"] <= HOPELESS_R_HAT)
    r_hat = figures["r_hat"].mask(is_steady, 1.0)
    warn_of_disagreement(r_hat, len(draws) / n_chains, "figures", model)
    return figures


def chain_traces(model: BaseBART) -> tuple[dict[str, Trace], int]:
    """The draws of the parameters that `diagnostics` lists, and the number of chains."""
    return model._traces(), model._posterior.n_chains


def warn_of_disagreement(r_hat: pd.Series, chain_length: float, subject: str, model: str) -> None:
    """Short chains give a noisy R-hat, and many figures give noise many chances. The limit rises
    above `WORST_R_HAT` only as far as that explains."""
    noise = 6 * (1 + np.log(max(r_hat.count(), 1))) / chain_length
    n_bad = np.sum(r_hat > np.clip(1 + noise, WORST_R_HAT, HOPELESS_R_HAT))
    if n_bad:
        warn(
            f"The chains disagree on {n_bad} of {r_hat.count()} {subject} "
            f"(R-hat up to {r_hat.max():.2f}). Raise n_burn and thin, or n_chains, on the {model}.",
            ConvergenceWarning,
        )
