"""The curves that were observed, with no model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .._inputs import check_target, code_labels
from .._nonparametric import numbers_at_risk, observed_curve
from .._utils.arguments import check_between
from ..causal._estimand import cause_index
from ._canvas import line_key, write
from ._long_labels import short_names
from ._style import GREY, curve_style
from ._time_axes import (
    FEW_CURVES,
    band_shade,
    draw_band,
    finish_time_axes,
    scale_probability,
    steps_until,
    time_axes,
    write_numbers_at_risk,
)
from ._wording import name_probability

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_MOST_ARMS = 70


def kaplan_meier(
    treatment: Any, y: Any, *, cause: Any = None, level: float | None = 0.95, ax: Axes | None = None
) -> Axes:
    """Draw each arm's Kaplan–Meier curve, and for up to six arms its band and numbers at risk.

    The curves are crude: they allow for no covariate, so their gaps need not be effects. A row
    that entered late counts only from its entry. Interval-censored times get Turnbull's estimate.

    Parameters
    ----------
    treatment : array-like of shape (n_samples,)
        Each row's arm, or any other grouping.
    y : structured array, or two columns
        As from `survival_target`, `interval_target` or ``sksurv.util.Surv``.
    cause : label, default=None
        Under competing risks, draw this cause's Aalen–Johansen cumulative incidence. By default,
        the curves are for survival free of every cause.
    level : float or None, default=0.95
        That of the pointwise confidence bands. None leaves them out.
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
    arms, target = (
        short_names(labels.tolist()),
        check_target(y, for_fit=False, competing=True, delayed_entry=True),
    )
    if len(codes) != len(target):
        raise ValueError(f"treatment has {len(codes)} rows, but y has {len(target)}.")
    if not 0 < len(arms) <= _MOST_ARMS:
        raise ValueError(
            f"treatment has {len(arms)} different values, but a figure holds from 1 to "
            f"{_MOST_ARMS} curves. Group a continuous column first, for example with pandas.cut."
        )
    if level is not None:
        check_between("level", level, 0, 1)
    rows, index = [codes == code for code in range(len(arms))], cause_index(cause, target)
    curves = [observed_curve(target, own, cause=index) for own in rows]
    end, is_few = max(curve.times[-1] for curve in curves), len(arms) <= FEW_CURVES

    ax = time_axes(ax, arms, with_counts=True)
    keys: list[tuple[Artist, object]] = []
    for code, (arm, curve) in enumerate(zip(arms, curves, strict=True)):
        style: dict[str, Any] = curve_style(code) | {"linewidth": 1.4}
        ax.plot(*steps_until(end, curve.times, curve.values), drawstyle="steps-post", **style)
        keys.append((line_key(**style), arm))
        if is_few and level is not None:
            times, *band = steps_until(end, curve.times, *curve.band(level))
            draw_band(ax, times, band, style["color"], band_shade(len(arms)), step="post")
    scale_probability(ax, is_risk=cause is not None)
    finish_time_axes(ax, keys, len(arms), end, name_probability(cause, target.causes))
    if is_few and level is not None:
        note = f"Shaded: {100 * level:g}% confidence intervals"
        write(ax, note, (1, 1), "axes fraction", (0, 2), ha="right", va="bottom", color=GREY)
    if is_few:
        write_numbers_at_risk(ax, arms, lambda at: [numbers_at_risk(target, at, r) for r in rows])
    return ax
