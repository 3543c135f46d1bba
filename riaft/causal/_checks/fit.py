"""Compare each arm's observed survival with what the model expects of those same patients.

The mean of the patients' fitted curves is the wrong thing to set beside Kaplan–Meier: if the frail
are lost sooner, or enter later, the two differ even under a perfect model. So the model's curve is
built as Kaplan–Meier's is. Time is cut into steps, and in each the model's chance of an event is
averaged over the patients who were at risk in it. Censoring and entry then affect both alike.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..._inputs import Target
from ..._inputs.messages import show
from ..._nonparametric import (
    FollowUp,
    StepCurve,
    cumulative_risk,
    numbers_at_risk,
    observed_curve,
    ratio,
    risk_errors,
)
from ..._sampling.rounding import with_wide_heaps_rounded
from ..._utils.types import Floats
from ..._utils.warnings import warn
from ...exceptions import FitWarning
from .._means import Counterfactuals, Survival
from .._study import Cohort
from ..results import FitCheck

_DRAWS = 64
# The check ends where an arm has this many rows left, or a quarter of a small arm.
_FEWEST_AT_RISK = 10
# A curve misses if at some time it has less than this chance, shared among the curves.
_SURPRISE = 0.01
# A gap is trivial below two points, or below a tenth of the arm's risk where events are rare.
_TRIVIAL, _TRIVIAL_SHARE = 0.02, 0.1


class _LifeTable(NamedTuple):
    """Sums over an arm's rows for each step of time: (steps, draws, causes or 1)."""

    at_risk: Floats
    observed: Floats
    expected: Floats


def check_fit(training: Cohort, target: Target) -> FitCheck:
    labels = training.arms.labels
    if training.model.learns_time_scale:
        target = with_wide_heaps_rounded(target)
    rows = Counterfactuals.of(training, as_treated=True).thinned(_DRAWS)
    causes = target.causes if target.cause is not None else ()
    limit = -ndtri(_SURPRISE / 2 / len(labels) / max(len(causes), 1))
    tables, steps = [], []
    for arm, label in enumerate(labels):
        own = np.flatnonzero(training.received == arm)
        for cause, table, curve in _check_arm(rows.take(own), target, limit):
            names = {"treatment": label} | ({"cause": causes[cause]} if causes else {})
            tables.append(_labelled(table, names))
            seen = pd.DataFrame({"time": curve.times, "observed": curve.values})
            steps.append(_labelled(seen, names))
    curves, observed = (pd.concat(parts, ignore_index=True) for parts in (tables, steps))
    if not causes:
        flipped = curves.rename(columns={"lower": "upper", "upper": "lower"})
        values = ["observed", "model", "lower", "upper"]
        curves[values], observed["observed"] = 1 - flipped[values], 1 - observed["observed"]
    method = "Aalen–Johansen" if causes else "Kaplan–Meier"
    return FitCheck(curves, method if target.is_right_censored_only else "Turnbull", observed)


def warn_of_misfit(training: Cohort, target: Target) -> None:
    missed = check_fit(training, target).summary().query("misfit")
    if missed.empty:
        return
    worst = missed.iloc[np.argmax(abs(missed["observed"] - missed["model"]))]
    what = f"the risk of {show(worst['cause'])}" if "cause" in missed else "survival"
    advice = (
        "Try longer chains, or look for errors in the recorded times."
        if training.model.learns_time_scale
        else "The default outcome model learns each arm's shape, and should do better."
    )
    warn(
        f"The outcome model clearly misses the observed data in {missed['treatment'].nunique()} "
        f"of {len(training.arms)} arms. In arm {show(worst['treatment'])}, {what} at time "
        f"{worst['time']:.4g} is {worst['observed']:.1%}, and the model gives "
        f"{worst['model']:.1%}. Effects may be wrong by as much. See check_fit().plot(). {advice}",
        FitWarning,
    )


def _labelled(table: pd.DataFrame, names: dict[str, Any]) -> pd.DataFrame:
    return pd.concat([pd.DataFrame([names] * len(table)), table], axis=1)


def _check_arm(
    rows: Counterfactuals, target: Target, limit: float
) -> list[tuple[int, pd.DataFrame, StepCurve]]:
    """For each cause: its position, its table of risks, and its whole observed curve."""
    own = target.take(rows.positions)
    times = _times(own)
    # One more step holds the events that are only known to come before a later time.
    edges = np.r_[0, times, max(own.last_seen.max(), times[-1] * 1.01)]
    blocks = rows.in_blocks(lambda block: _life_table(block, target.take(block.positions), edges))
    at_risk, observed, expected = (
        np.sum(parts, axis=0)[:-1] for parts in zip(*blocks, strict=True)
    )
    seen, hazard = ratio(observed, at_risk), ratio(expected, at_risk)
    seen = cumulative_risk(seen, seen.sum(axis=2, keepdims=True)).mean(axis=1)
    any_cause = hazard.sum(axis=2, keepdims=True)
    draws = cumulative_risk(hazard, any_cause)
    noise = risk_errors(hazard, any_cause, at_risk).mean(axis=1)

    checked = []
    for cause in range(hazard.shape[2]):
        whole = observed_curve(own, cause=cause)
        _, values, errors = whole.at(np.minimum(times, whole.times[-1]))
        model = draws[:, :, cause].mean(axis=1).clip(1e-9, 1 - 1e-9)
        spread = noise[:, cause]
        if not own.is_right_censored_only:
            spread = np.maximum(spread, errors)
        # On this scale, a share's spread does not depend on its size.
        angle = _angle(model)
        spread = np.hypot(spread, draws[:, :, cause].std(axis=1)) / np.sin(2 * angle)
        # Rounding can move events to a recorded time from just after it.
        heap = values - whole.at(np.minimum(np.nextafter(times, 0), whole.times[-1])).values
        nearest = model.clip(seen[:, cause] - heap * own.is_right_censored_only, seen[:, cause])
        score = ratio(abs(_angle(nearest) - angle), spread)
        trivial = min(_TRIVIAL, _TRIVIAL_SHARE * max(model[-1], seen[-1, cause]))
        margin = ndtri(0.975) * spread
        table = {
            "time": times,
            "at_risk": numbers_at_risk(own, times),
            "observed": values,
            "model": model,
            "lower": np.sin(np.maximum(angle - margin, 0)) ** 2,
            "upper": np.sin(np.minimum(angle + margin, np.pi / 2)) ** 2,
            "score": score,
            "misfit": (score > limit) & (abs(nearest - model) > trivial),
        }
        checked.append((cause, pd.DataFrame(table), whole))
    return checked


def _angle(share: Floats) -> Floats:
    return np.arcsin(np.sqrt(share.clip(0, 1)))


def _times(target: Target) -> Floats:
    """About 30 recorded times: close where the events are, and spread over all of follow-up."""
    seen = np.sort(target.last_seen[target.last_seen > 0])
    if not len(seen):
        return np.ones(1)
    end = seen[-max(min(_FEWEST_AT_RISK, len(seen) // 4), 1)]
    events = target.upper[target.upper <= end]
    times = seen[np.searchsorted(seen, np.linspace(0, end, 13)[1:])]
    if len(events):
        shares = np.r_[0.01, 0.03, np.linspace(0, 1, 17)[1:]]
        times = np.r_[times, np.quantile(events, shares, method="inverted_cdf")]
    if target.is_rounded and len(events):
        # The observed curve is known only at the ends of the steps.
        ends = np.unique(events)
        times = np.maximum(times, ends[np.searchsorted(ends[:-1], times)])
    return np.unique(times)


def _life_table(rows: Counterfactuals, target: Target, edges: Floats) -> _LifeTable:
    """The steps run between `edges`, which start at 0."""
    entry, _, status = FollowUp.of(target)
    n_causes, n_steps = max(len(target.causes), 1), len(edges) - 1
    of_cause = status[:, None] == np.arange(1, n_causes + 1)
    vague = np.flatnonzero(target.observed & (target.lower < target.upper))
    exact = np.flatnonzero(target.lower == target.upper)

    def shares(start: Floats, stop: Floats) -> Floats:
        """How much of each step lies between each row's two times: (steps, rows)."""
        inside = np.minimum(stop, edges[1:, None]) - np.maximum(start, edges[:-1, None])
        return np.maximum(inside, 0) / np.diff(edges)[:, None]

    # A row with an event counts as at risk to the end of that step.
    step, stop = np.searchsorted(edges[1:], target.lower[exact]), target.lower.copy()
    stop[exact], stop[vague] = edges[step + 1], 0
    at_risk = shares(entry, stop).astype(np.float32)
    window = shares(target.lower[vague], target.upper[vague])
    entered = shares(entry[vague], np.full(len(vague), np.inf))
    events = np.zeros((n_steps, n_causes))
    np.add.at(events, step, of_cause[exact])

    sums = _LifeTable(
        *(np.zeros((len(rows.posterior), n_steps, k)) for k in (1, n_causes, n_causes))
    )
    for draws, (predictive,) in rows.predictives(Survival(edges)):
        survival = predictive.curves(edges)
        falls = np.maximum(survival[:, :-1] - survival[:, 1:], 0)
        weights, sums.observed[draws] = np.broadcast_to(at_risk, falls.shape), events
        if len(vague):
            # Each draw says where in its interval an event fell.
            chances = window * (falls[:, :, vague] + 1e-30)
            chances /= chances.sum(axis=1, keepdims=True)
            sums.observed[draws] += chances @ of_cause[vague]
            weights = weights.copy()
            weights[:, :, vague] = np.cumsum(chances[:, ::-1], axis=1)[:, ::-1] * entered
        sums.at_risk[draws, :, 0] = weights.sum(axis=2)
        by_cause = falls[:, None]
        if n_causes > 1:
            by_cause = np.diff(predictive.incidence(edges), axis=2)
        hazards = (by_cause / np.maximum(survival[:, None, :-1], 1e-30)).clip(0, 1)
        sums.expected[draws] = np.einsum("dcsr,dsr->dsc", hazards, weights)
    return _LifeTable(*(part.swapaxes(0, 1) for part in sums))
