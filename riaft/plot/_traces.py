"""The path of each chain."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._inputs.messages import listing
from .._posterior.summaries import convergence
from .._posterior.traces import Trace, flatten
from ..causal._models import chain_traces
from ._canvas import add_legend, get_axes, label_axes, line_key, set_title, write
from ._long_labels import short_names
from ._models import fitted_bart
from ._style import series_style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PANELS = 24
# The share of each panel's height that is left for its title.
_TITLE = 0.24


def traces(
    model: Any, parameters: str | Sequence[str] | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the kept draws of each chain, with a panel for each parameter.

    Chains that have mixed cover the same band, and show no trend.

    Parameters
    ----------
    model : RandomInterceptAFTBART, MultinomialProbitBART or CausalSurvivalEffect
        Fitted. It may end a Pipeline or a search. Of a `CausalSurvivalEffect`, the outcome model
        is drawn.
    parameters : str or list of str, default=None
        Rows of the model's ``diagnostics()``, such as ``"cluster_effect[3]"``. A name without its
        brackets stands for all of them. By default: those that do not belong to one cluster, and
        of those that do, the one with the highest R-hat.
    ax : matplotlib Axes, default=None
        By default, those of a new figure.

    Returns
    -------
    matplotlib Axes
        The panels are its ``child_axes``.

    Examples
    --------
    >>> from riaft import RandomInterceptAFTBART, plot
    >>> from riaft.datasets import make_clustered_survival
    >>> data = make_clustered_survival(n_clusters=5, cluster_size=40, random_state=0)
    >>> model = RandomInterceptAFTBART("cluster", n_trees=10, thin=2, random_state=0)
    >>> ax = plot.traces(model.fit(data.X, data.y), ["sigma", "cluster_sd"])
    >>> len(ax.child_axes)
    2
    """
    known, n_chains = chain_traces(fitted_bart(model))
    draws = _default(known, n_chains) if parameters is None else _named(known, parameters)
    figures, n_panels = convergence(draws.to_numpy(), n_chains), draws.shape[1]

    ax = get_axes(ax, 7, 0.7 + 1.3 * n_panels)
    ax.set_axis_off()
    titles = short_names(draws.columns)
    for index, (r_hat, ess) in enumerate(figures.to_numpy()):
        box = (0, 1 - (index + 1) / n_panels, 1, (1 - _TITLE) / n_panels)
        panel = get_axes(ax.inset_axes(box), 0, 0)
        _draw_chains(panel, draws.iloc[:, index].to_numpy().reshape(n_chains, -1))
        set_title(panel, titles[index])
        if np.isfinite(r_hat):
            verdict = f"R-hat {r_hat:.2f}, ESS {ess:.0f}"
            write(panel, verdict, (1, 1), "axes fraction", (0, 6), ha="right", va="baseline")
        panel.tick_params(labelbottom=index == n_panels - 1)
    label_axes(panel, "Kept draw")
    keys = [(line_key(**_chain_style(chain)), f"Chain {chain + 1}") for chain in range(n_chains)]
    add_legend(ax, keys, "above", n_columns=min(n_chains, 5))
    return ax


def _chain_style(chain: int) -> dict[str, Any]:
    return {**series_style(chain), "linewidth": 0.6, "markersize": 4, "alpha": 0.85}


def _draw_chains(ax: Axes, chains: np.ndarray) -> None:
    n_chains, n_draws = chains.shape
    step = max(1, n_draws // 5)
    for chain, values in enumerate(chains):
        marked = (chain * step // n_chains, step)
        ax.plot(np.arange(1, n_draws + 1), values, markevery=marked, **_chain_style(chain))
    ax.margins(x=0.01)
    ax.locator_params(axis="y", nbins=3)
    ax.locator_params(axis="x", integer=True)


def _default(known: dict[str, Trace], n_chains: int) -> pd.DataFrame:
    own = {name: trace for name, trace in known.items() if "cluster" in dict(trace.axes)}
    shared = flatten({name: trace for name, trace in known.items() if name not in own})
    if not own:
        return shared
    draws = flatten(own)
    worst = convergence(draws.to_numpy(), n_chains)["r_hat"].fillna(0).argmax()
    return pd.concat([shared, draws.iloc[:, [worst]]], axis=1)


def _named(known: dict[str, Trace], parameters: str | Sequence[str]) -> pd.DataFrame:
    every, parts = flatten(known), []
    for name in np.atleast_1d(np.asarray(parameters, dtype=object)):
        if name in known:
            parts.append(flatten({name: known[name]}))
        elif name in every.columns:
            parts.append(every[[name]])
        else:
            raise ValueError(
                f"The model has no parameter {name!r}. It has {listing(list(known))}, and "
                "diagnostics() names each of their entries."
            )
    n_panels = sum(part.shape[1] for part in parts)
    if not 0 < n_panels <= _MOST_PANELS:
        raise ValueError(
            f"parameters names {n_panels} traces, but a figure holds from 1 to {_MOST_PANELS}. "
            "Choose among the rows of diagnostics()."
        )
    return pd.concat(parts, axis=1)
