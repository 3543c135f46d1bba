"""Unadjusted survival by arm, straight from the data."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._inputs import check_target, code_labels
from .._nonparametric import kaplan_meier_by_arm
from .._utils.types import Floats
from ._canvas import line_key, write
from ._curves import FEW_ARMS, draw_steps, finish_survival_axes, survival_axes
from ._style import series_style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ARMS = 70
_COUNT = "_at_risk"


def kaplan_meier(treatment: Any, y: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the Kaplan–Meier curve of each arm, and for up to five arms the numbers at risk.

    The curves are not adjusted for anything, so their gaps need not be effects. Markers tell
    the arms apart; they are not censoring marks.

    Parameters
    ----------
    treatment : array-like of shape (n_samples,)
        Each row's arm, or any other grouping.
    y : structured array, or two columns
        Status and time, as from ``sksurv.util.Surv``.
    ax : matplotlib Axes, default=None
        By default, those of a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from riaft import plot
    >>> from riaft.datasets import make_clustered_survival
    >>> data = make_clustered_survival(n_clusters=5, cluster_size=40, random_state=0)
    >>> ax = plot.kaplan_meier(data.X["treatment"], data.y)
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['1', '2', '3']
    """
    if isinstance(treatment, str):
        raise TypeError(f"treatment must be the column itself, such as X[{treatment!r}].")
    labels, codes = code_labels(treatment, "treatment")
    arms, target = labels.tolist(), check_target(y, for_fit=False)
    if len(codes) != len(target):
        raise ValueError(f"treatment has {len(codes)} rows, but y has {len(target)}.")
    if not 0 < len(arms) <= _MOST_ARMS:
        raise ValueError(
            f"treatment has {len(arms)} different values, but a figure holds from 1 to "
            f"{_MOST_ARMS} curves. Group a continuous column first, for example with pandas.cut."
        )
    curves = kaplan_meier_by_arm(target, range(len(arms)), codes)
    _, time = target.as_right_censored()

    ax = survival_axes(ax, arms, extra_height=0.2 * (len(arms) + 1))
    keys = []
    for code, arm in enumerate(arms):
        style = series_style(code) | {"linewidth": 1.3, "markersize": 4.5}
        draw_steps(ax, curves[curves["treatment"] == code], time.max(), code / len(arms), style)
        keys.append((line_key(**style), arm))
    finish_survival_axes(ax, keys, len(arms), time.max())
    if len(arms) <= FEW_ARMS:
        _write_numbers_at_risk(ax, arms, [time[codes == code] for code in range(len(arms))])
    return ax


def _write_numbers_at_risk(ax: Axes, arms: list[Any], times: list[Floats]) -> None:
    offsets = -53 - 13 * np.arange(len(arms))
    write(ax, "At risk", (0, 0), "axes fraction", (-24, -40), ha="right", fontweight="bold")
    for arm, below in zip(arms, offsets, strict=True):
        write(ax, str(arm), (0, 0), "axes fraction", (-24, below), ha="right")

    def write_counts(_: Axes) -> None:
        for text in [text for text in ax.texts if text.get_label() == _COUNT]:
            text.remove()
        low, high = ax.get_xlim()
        for tick in [tick for tick in ax.get_xticks() if max(low, 0) <= tick <= high]:
            for own, below in zip(times, offsets, strict=True):
                count, place = f"{np.sum(own >= tick):,}", ("data", "axes fraction")
                write(ax, count, (tick, 0), place, (0, below), ha="center", label=_COUNT)

    # The ticks then depend on the limits alone, and the numbers follow them when those change.
    ax.locator_params(axis="x", nbins=7)
    ax.callbacks.connect("xlim_changed", write_counts)
    write_counts(ax)
