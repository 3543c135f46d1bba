"""The effect of each cluster."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..aft import RandomInterceptAFTBART
from ._canvas import write
from ._forest_plot import MOST_NAMED, draw_forest, draw_ranked
from ._long_labels import short_name, short_names
from ._models import fitted_bart

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def cluster_effects(
    model: Any, level: float = 0.95, *, slope: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw each cluster's effect on log time with its interval, from the highest down.

    Up to 40 clusters are named and have their numbers beside them. Of more, only the highest and
    the lowest are named, and the intervals that exclude zero stand out.

    Parameters
    ----------
    model : RandomInterceptAFTBART or CausalSurvivalEffect
        Fitted, with a cluster. It may end a Pipeline or a search. Of an imputed study, this draws
        the first completed table's fit; `compare_clusters` pools them all.
    level : float, default=0.95
        The mass of the intervals.
    slope : str, default=None
        Draw this random slope instead, as in `RandomInterceptAFTBART.cluster_effects`.
    ax : matplotlib Axes, default=None
        By default, those of a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from riaft import RandomInterceptAFTBART, plot
    >>> from riaft.datasets import make_clustered_survival
    >>> data = make_clustered_survival(n_clusters=5, cluster_size=40, random_state=0)
    >>> model = RandomInterceptAFTBART("cluster", n_trees=10, thin=2, random_state=0)
    >>> ax = plot.cluster_effects(model.fit(data.X, data.y))
    >>> len(ax.get_yticks())
    5
    """
    final = fitted_bart(model)
    if not isinstance(final, RandomInterceptAFTBART):
        raise TypeError(
            f"cluster_effects needs a survival model; got {type(final).__name__}. Its cluster "
            "effects are in diagnostics(), and riaft.plot.traces draws them."
        )
    quantity = "Effect on log survival time"
    if slope is not None:
        quantity = f"Slope of {short_name(slope)}, less the mean slope"
    table = final.cluster_effects(level, slope=slope)
    table = table.sort_values("estimate", ascending=False, kind="stable")
    labels, subject = short_names(table.index), table.index.name
    subject = short_name(subject) if isinstance(subject, str) else "Cluster"
    if len(table) > MOST_NAMED:
        return draw_ranked(table, labels, [], quantity, level, ax, subject=subject)
    counts = "Patients", [f"{size:,}" for size in table["n"]]
    ax = draw_forest(table, labels, [], quantity, level, ax, counts=counts)
    write(ax, subject, (0, 1), "axes fraction", (-4, 2), ha="right", va="bottom", weight="bold")
    return ax
