"""Compare observed survival with what the model expects of those same patients."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri

from ..._inputs import Target
from ..._inputs.messages import show
from ..._nonparametric import (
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
from .._designs import Layout
from .._means import Counterfactuals, Positions
from .._study import Cohort
from ..results import FitCheck
from .life_tables import LifeTable, life_table
from .thirds import THIRDS, by_thirds

Groups = tuple[pd.Index, NDArray[np.integer]]

_DRAWS, _ROWS_FOR_THIRDS = 64, 15_000
# A curve misses if at some time it has less than this chance, shared among the curves.
_SURPRISE = 0.01
# A gap is trivial below two points, or below a tenth of the arm's risk where events are rare.
_TRIVIAL, _TRIVIAL_SHARE = 0.02, 0.1
# A gap in one third moves an average less, so it may be this many times as large.
_IN_A_THIRD = 1.5
# The result's columns, which a column of groups must not hide.
_TAKEN = {
    *["treatment", "cause", "time", "at_risk", "observed", "model", "lower", "upper", "score"],
    "misfit",
}


def check_fit(training: Cohort, layout: Layout, by: Groups | None = None) -> FitCheck:
    """`training` holds the rows that were fitted, and `by` the patients' groups."""
    target = layout.followed
    if training.model.learns_time_scale:
        has_strata = training.model.settings["strata"] is not None
        target = with_wide_heaps_rounded(target, training.received if has_strata else None)
    rows = Counterfactuals.of(training, as_treated=True).thinned(_DRAWS)
    causes = [{"cause": c} for c in target.causes] if target.cause is not None else [{}]
    cells, arms, steps = list(_cells(training, layout, by)), [], []
    for labels, own in cells:
        times, table = life_table(rows.take(own), target)
        outcome, chance = target.take(own), _SURPRISE / len(cells) / len(causes)
        for cause, names in enumerate(causes):
            curve = observed_curve(outcome, cause=cause)
            (judged,) = _judge(times, table, cause, curve, outcome, chance)
            judged["at_risk"], judged["observed"] = (
                numbers_at_risk(outcome, times),
                _at(curve, times),
            )
            arms.append(_labelled(judged, labels | names))
            seen = pd.DataFrame({"time": curve.times, "observed": curve.values})
            steps.append(_labelled(seen, labels | names))

    thirds: list[pd.DataFrame] = []
    rows = rows.at_most(_ROWS_FOR_THIRDS).thinned(_DRAWS // 2)
    times, table = life_table(rows, target, by_thirds(rows, layout, training.model.encoder))
    # Clones repeat their patient's early follow-up, so they count as one.
    table = LifeTable(*(sums * len(layout.kept) / len(layout.patient) for sums in table))
    outcome, chance = target.take(rows.positions), _SURPRISE / len(THIRDS) / len(causes)
    for cause, names in enumerate(causes):
        each = _judge(times, table, cause, observed_curve(outcome, cause=cause), outcome, chance)
        thirds += map(_labelled, each, (third | names for third in THIRDS))

    curves, observed, by_risk = (pd.concat(own, ignore_index=True) for own in (arms, steps, thirds))
    if target.cause is None:
        observed["observed"], values = 1 - observed["observed"], ["observed", "model"]
        for own in curves, by_risk:
            own[[*values, "lower", "upper"]] = 1 - own[[*values, "upper", "lower"]].to_numpy()
    method = "Kaplan–Meier" if target.cause is None else "Aalen–Johansen"
    method = method if target.is_right_censored_only else "Turnbull"
    return FitCheck(curves, method, observed, by_risk)


def warn_of_misfit(training: Cohort, layout: Layout) -> None:
    check = check_fit(training, layout)
    if not check.misfit:
        return
    missed = check.summary().query("misfit")
    missed = check.summary(thirds=True).query("misfit") if missed.empty else missed
    worst = missed.iloc[np.argmax(abs(missed["observed"] - missed["model"]))]
    what = f"the risk of {show(worst['cause'])}" if "cause" in missed else "survival"
    advice = "Try longer chains, or look for errors in the recorded times."
    if "treatment" in missed:
        where = f"in {missed['treatment'].nunique()} of {len(training.arms)} arms"
        whom = f"In arm {show(worst['treatment'])}"
    else:
        where, whom = "within thirds of risk", f"At {worst['third']} {worst['ranking']}"
        more = "periods='auto'" if training.model.settings["periods"] is None else "more periods"
        advice = f"Prognosis seems to change with time, so give the outcome model {more}."
    if not training.model.learns_time_scale:
        advice = "The default outcome model learns how curves and prognosis vary with time."
    warn(
        f"The outcome model clearly misses the observed data {where}. {whom}, {what} at time "
        f"{worst['time']:.4g} is {worst['observed']:.1%}, and the model gives "
        f"{worst['model']:.1%}. Effects may be wrong by as much. See check_fit().plot(). {advice}",
        FitWarning,
    )


def _cells(
    training: Cohort, layout: Layout, by: Groups | None
) -> Iterator[tuple[dict[Any, Any], Positions]]:
    """The labels and the rows of each arm within each group, where it has any."""
    groups: list[dict[Any, Any]] = [{}]
    codes = np.zeros(len(layout.patient), int)
    if by is not None:
        name = f"{by[0].name}_group" if by[0].name in _TAKEN else by[0].name
        groups, codes = [{name: label} for label in by[0]], by[1][layout.patient]
    for (group, names), (arm, label) in product(enumerate(groups), enumerate(training.arms.labels)):
        if len(own := np.flatnonzero((training.received == arm) & (codes == group))):
            yield names | {"treatment": label}, own


def _labelled(table: pd.DataFrame, names: dict[Any, Any]) -> pd.DataFrame:
    labels = pd.DataFrame([names]).take(np.zeros(len(table), int)).reset_index(drop=True)
    return pd.concat([labels, table], axis=1)


def _judge(
    times: Floats, table: LifeTable, cause: int, curve: StepCurve, target: Target, chance: float
) -> Iterator[pd.DataFrame]:
    """One cause's risks in each part of a life table. `curve` is the observed one of all its rows,
    and `chance` that with which a true model may be said to miss a part."""
    is_exact = target.is_right_censored_only
    # Rounding can move events to a recorded time from just after it.
    heap = is_exact * (_at(curve, times) - _at(curve, np.nextafter(times, 0)))
    # There is one part, or the first three are the thirds of one ranking.
    whole = _risks([sums[:3].sum(axis=0) for sums in table], cause)
    # Events that are only known to lie in an interval tell less.
    vagueness = 1 if is_exact else ratio(curve.at(times.clip(0, curve.times[-1]))[2], whole[2])
    for sums in zip(*table, strict=True):
        seen, draws, noise = _risks(sums, cause)
        model = draws.mean(axis=1).clip(1e-9, 1 - 1e-9)
        # On this scale, a share's spread does not depend on its size.
        angle = _angle(model)
        spread = np.hypot(noise * np.maximum(vagueness, 1), draws.std(axis=1)) / np.sin(2 * angle)
        own_heap = heap * ratio(np.diff(seen, prepend=0), np.diff(whole[0], prepend=0))
        # Without half an event's leeway, a count of none where three are expected would stand out.
        half = noise**2 / (model * (1 - model)) / 2
        nearest = model.clip(seen - own_heap - half, seen + half).clip(0, 1)
        score = ratio(abs(_angle(nearest) - angle), spread)
        trivial = min(_TRIVIAL, _TRIVIAL_SHARE * max(model[-1], seen[-1], whole[0][-1]))
        trivial *= _IN_A_THIRD if len(table.at_risk) > 1 else 1
        margin = ndtri(0.975) * spread
        yield pd.DataFrame(
            {
                "time": times,
                "at_risk": sums[0].mean(axis=(1, 2)).round().astype(int),
                "observed": seen,
                "model": model,
                "lower": np.sin(np.maximum(angle - margin, 0)) ** 2,
                "upper": np.sin(np.minimum(angle + margin, np.pi / 2)) ** 2,
                "score": score,
                "misfit": (score > -ndtri(chance / 2)) & (abs(nearest - model) > trivial),
            }
        )


def _risks(sums: Sequence[Floats], cause: int) -> tuple[Floats, Floats, Floats]:
    """After each step of one part of a life table: the observed risk, each draw's, and the first's
    error under the model."""
    at_risk, observed, expected = sums
    seen, hazard = ratio(observed, at_risk), ratio(expected, at_risk)
    risk = cumulative_risk(seen[..., cause], seen.sum(axis=2))
    hazards = hazard[..., cause], hazard.sum(axis=2)
    draws, noise = cumulative_risk(*hazards), risk_errors(*hazards, at_risk[..., 0])
    return risk.mean(axis=1), draws, noise.mean(axis=1)


def _at(curve: StepCurve, times: Floats) -> Floats:
    return curve.at(np.minimum(times, curve.times[-1])).values


def _angle(share: Floats) -> Floats:
    return np.arcsin(np.sqrt(share.clip(0, 1)))
