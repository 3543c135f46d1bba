"""Named draws of a fitted model, as a table of diagnostics or as ArviZ data."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .summaries import convergence


class Trace(NamedTuple):
    draws: NDArray[Any]
    """The draw is on axis 0."""
    axes: tuple[tuple[str, list[Any]], ...] = ()
    """The name and the labels of each further axis."""


def flatten(traces: dict[str, Trace]) -> pd.DataFrame:
    """One column for each scalar, named like ``cluster_effect[A]``."""
    names = []
    for name, trace in traces.items():
        for index in np.ndindex(trace.draws.shape[1:]):
            labels = [str(labels[i]) for (_, labels), i in zip(trace.axes, index, strict=True)]
            names.append(f"{name}[{', '.join(labels)}]" if labels else name)
    columns = [trace.draws.reshape(len(trace.draws), -1) for trace in traces.values()]
    return pd.DataFrame(np.hstack(columns, dtype=np.float64), columns=names)


def diagnostics_table(traces: dict[str, Trace], n_chains: int) -> pd.DataFrame:
    draws = flatten(traces)
    table = pd.DataFrame({"estimate": draws.mean(), "sd": draws.std(ddof=0)})
    table[["r_hat", "ess"]] = convergence(draws.to_numpy(), n_chains).to_numpy()
    return table.rename_axis("parameter")


def to_arviz(traces: dict[str, Trace], n_chains: int) -> Any:
    try:
        import arviz
    except ImportError as error:
        raise ImportError("to_arviz needs ArviZ: pip install arviz") from error

    posterior = {
        name: trace.draws.reshape(n_chains, -1, *trace.draws.shape[1:]).copy()
        for name, trace in traces.items()
    }
    labelling = {
        "coords": {axis: labels for trace in traces.values() for axis, labels in trace.axes},
        "dims": {name: [axis for axis, _ in trace.axes] for name, trace in traces.items()},
    }
    # ArviZ 0.x accepts the 1.x form without complaint, and builds nonsense from it.
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(posterior=posterior, **labelling)
    return arviz.from_dict({"posterior": posterior}, **labelling)
