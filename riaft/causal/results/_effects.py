"""The results of `outcomes`, `effect`, `sensitivity` and `subgroups`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._inputs.messages import listing, show
from ..._posterior.summaries import interval, summarise
from ..._utils.types import Floats
from ._base import Answer, Estimates, draw
from ._heterogeneity import count_clear

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _summarise_effects(draws: Floats, is_ratio: bool, level: float) -> pd.DataFrame:
    table = summarise(draws, level)
    positive = (draws > float(is_ratio)).mean(axis=0)
    return table.assign(prob_positive=np.where(table["estimate"].isna(), np.nan, positive))


def _e_values(draws: Floats, level: float) -> dict[str, Floats]:
    """VanderWeele and Ding (2017). On the log scale, swapping the arms changes only the sign."""
    logs = np.log(draws.clip(np.finfo(float).tiny))
    ratios = np.exp(np.abs([np.median(logs, axis=0), np.clip(0, *interval(logs, level))]))
    values = ratios + np.sqrt(ratios) * np.sqrt(ratios - 1)
    return {"e_value": values[0], "e_value_interval": values[1]}


def _with_chains(result: Outcomes | Effects) -> pd.DataFrame:
    # In older pickles, the figures hold those of the chains too.
    table = pd.concat([result.convergence, result._figures], axis=1)
    return table.loc[:, ~table.columns.duplicated()]


def _numbers_needed(table: pd.DataFrame) -> dict[str, Floats]:
    ends = {"nnt": "estimate", "nnt_lower": "lower", "nnt_upper": "upper"}
    return {name: -1 / table[end] for name, end in ends.items()}


@dataclass(frozen=True, eq=False, repr=False)
class Outcomes(Estimates):
    """Posterior draws of each arm's own figure, if all the chosen rows had that arm.

    Attributes
    ----------
    draws : ndarray of shape (n_draws, n_arms)
        With several horizons or groups, there is a set of arms for each.
    arms : DataFrame
        One row for each column of `draws`: its horizon and group if any, and ``treatment``.
    estimand, horizon, cause, population, convergence
        As in `Effects`.
    """

    draws: Floats
    arms: pd.DataFrame
    _figures: pd.DataFrame
    contrast: None = field(default=None, kw_only=True)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the arms.

        Parameters
        ----------
        level : float, default=0.95
            The mass of the equal-tailed interval.

        Returns
        -------
        DataFrame
            The columns of `arms`, then ``estimate, sd, lower, upper, r_hat, ess``. ``n`` rows were
            averaged. For the training rows, ``patients`` received the arm, and had ``events`` by
            the horizon.
        """
        table = self.arms.join(summarise(self.draws, level))
        return pd.concat([table, _with_chains(self)], axis=1)


@dataclass(frozen=True, eq=False, repr=False)
class Effects(Answer):
    """Posterior draws of average effects, from `effect` or `sensitivity`.

    Attributes
    ----------
    draws : ndarray of shape (n_draws, n_contrasts)
        Each is the treatment minus the reference, or their ratio.
    contrasts : DataFrame
        One row for each column of `draws`: its horizon and group if any, ``treatment`` and
        ``reference``.
    estimand : str
    horizon : float, tuple of float or None
    contrast : {"difference", "ratio"}
    cause : label or None
    population : str
        Whom the effects are for, in words.
    convergence : DataFrame
        ``r_hat`` and ``ess`` of each column of `draws`. Where values were imputed,
        ``missing_share`` is the share of its variance that they cause.
    counts : DataFrame or None
        For the training rows, the ``patients`` who received each contrast's treatment, their
        ``events`` by the horizon, and ``reference_patients`` and ``reference_events``.
    confounding : DataFrame or None
        After `sensitivity`, the values of c(a, b) behind each draw, on the log-time scale, with one
        column for each pair. A function of X stands as its mean over the rows.
    unadjusted : Effects or None
        After `sensitivity`, the same effects with no unmeasured confounding. They are still
        adjusted for the covariates.
    """

    draws: Floats
    contrasts: pd.DataFrame
    _figures: pd.DataFrame
    confounding: pd.DataFrame | None = None
    unadjusted: Effects | None = None
    counts: pd.DataFrame | None = None

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the effects.

        Parameters
        ----------
        level : float, default=0.95
            The mass of the equal-tailed interval.

        Returns
        -------
        DataFrame
            One row for each contrast. ``prob_positive`` is the chance that the treatment's figure
            is the higher. ``r_hat`` and ``ess`` judge the chains; after `sensitivity`, those of the
            first fit. ``n`` rows were averaged, and a support rule left out ``n_dropped``.

            A difference of risks also gives ``nnt``, the number needed to treat to prevent one
            event; a negative one is a number needed to harm. ``nnt_lower`` and ``nnt_upper`` come
            from the ends of the interval, which passes through infinity if they differ in sign.
            A ratio of risks gives the ``e_value`` of its median, and ``e_value_interval`` for
            the end of the interval nearest to 1.
        """
        table = _summarise_effects(self.draws, self._is_ratio, level)
        extra = {}
        if self.estimand == "risk":
            extra = _e_values(self.draws, level) if self._is_ratio else _numbers_needed(table)
        return pd.concat([self.contrasts, table, _with_chains(self)], axis=1).assign(**extra)

    def differences(self, level: float = 0.95, *, reference: Any = None) -> pd.DataFrame:
        """Compare the effects between the groups of ``by=``.

        Parameters
        ----------
        level : float, default=0.95
        reference : group, default=None
            Compare each other group with this one. By default, each is compared with all that come
            before it.

        Returns
        -------
        DataFrame
            For each contrast, the effect in ``group`` minus that in ``reference_group``, or the
            ratio of two ratios, as ``estimate, sd, lower, upper, prob_positive``.
        """
        if self._by is None:
            raise ValueError("These effects have no groups to compare. Ask for them with by=.")
        codes, groups = pd.factorize(self.contrasts[self._by])
        if reference is None:
            comparisons = [
                (np.arange(base + 1, len(groups)), base) for base in range(len(groups) - 1)
            ]
        elif (base := pd.Index(groups).get_indexer([reference])[0]) >= 0:
            comparisons = [(np.delete(np.arange(len(groups)), base), base)]
        else:
            known = listing(groups, limit=20)
            raise ValueError(f"reference names {show(reference)}, but the groups are {known}.")
        if len(groups) < 2:
            raise ValueError(f"There is only one group, {show(groups[0])}, so none to compare.")

        columns, tables = np.argsort(codes, kind="stable").reshape(len(groups), -1), []
        for others, base in comparisons:
            own, other = columns[others].ravel(), np.tile(columns[base], len(others))
            operation = np.divide if self._is_ratio else np.subtract
            draws = operation(self.draws[:, own], self.draws[:, other])
            table = self.contrasts.take(own).reset_index(drop=True)
            table["group"] = table.pop(self._by)
            table["reference_group"] = groups.take(codes[other])
            tables.append(table.join(_summarise_effects(draws, self._is_ratio, level)))
        return pd.concat(tables, ignore_index=True)

    def plot(
        self, level: float = 0.95, *, differences: bool = False, ax: Axes | None = None
    ) -> Axes:
        """Draw a forest plot. After `sensitivity`, it shows the effects with and without it.

        Parameters
        ----------
        level : float, default=0.95
        differences : bool, default=False
            Draw instead the `differences` between the groups of ``by=``.
        ax : matplotlib Axes, default=None

        Returns
        -------
        matplotlib Axes
        """
        return draw(self, level, differences, ax)

    @property
    def _by(self) -> Any:
        """The label of the column of groups, if there is one."""
        leading = self.contrasts.columns[int(isinstance(self.horizon, tuple)) : -2]
        return leading[0] if len(leading) else None

    def _notes(self) -> list[str]:
        notes = super()._notes()
        if self.confounding is not None:
            notes.insert(0, "Corrected for the unmeasured confounding that was stated.")
        if self.estimand == "risk" and not self._is_ratio:
            notes.append("nnt is the number needed to treat; below zero, the number to harm.")
        return notes if self._by is None else [*notes, "differences() compares the groups."]


@dataclass(frozen=True, eq=False, repr=False)
class Subgroups(Estimates):
    """Posterior draws of the average effect in subgroups that a tree chose. They are exploratory.

    Attributes
    ----------
    draws : ndarray of shape (n_draws, n_subgroups)
        Contrast after contrast, and within each from the largest effect to the smallest.
    overall : ndarray of shape (n_draws, n_subgroups)
        The effect over all rows, for the group and contrast of each column of `draws`.
    contrasts : DataFrame
        One row for each column of `draws`: its group if any, then ``treatment, reference, rule, n,
        share``. The rules of one contrast share the rows out between them.
    estimand, horizon, contrast, cause, population, convergence
        As in `Effects`.
    """

    draws: Floats
    overall: Floats
    contrasts: pd.DataFrame
    _p_values: Floats | float = np.nan
    _why_untested: str = "The search was not tested."

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the subgroups.

        Parameters
        ----------
        level : float, default=0.95
            The mass of the equal-tailed intervals.

        Returns
        -------
        DataFrame
            The columns of `contrasts`, then the effect as ``estimate, sd, lower, upper,
            prob_positive``. ``difference`` is that effect minus the overall one, with the interval
            from ``difference_lower`` to ``difference_upper``. The ``p_value`` belongs to the whole
            tree, and allows for its search: it is small if subgroups that were found in this way
            also differ among patients whom the search had not seen.
        """
        effect = _summarise_effects(self.draws, self._is_ratio, level)
        difference = summarise(self.draws - self.overall, level)[["estimate", "lower", "upper"]]
        difference.columns = ["difference", "difference_lower", "difference_upper"]
        return pd.concat([self.contrasts, effect, difference], axis=1).assign(
            p_value=self._p_values
        )

    def _notes(self) -> list[str]:
        notes = ["The subgroups are exploratory: the same data chose them.", *super()._notes()]
        return [*notes, self._verdict]

    @property
    def _p_value_of_trees(self) -> pd.Series:
        names = self.contrasts.loc[:, :"reference"]
        return pd.Series(self._p_values, names.index)[~names.duplicated()]

    @property
    def _verdict(self) -> str:
        p_values = self._p_value_of_trees
        if not p_values.count():
            reason = self._why_untested or "There is no split to test, or too few patients."
            return f"There is no p_value, so these subgroups may be chance. {reason}"
        n_clear, limit = count_clear(p_values)
        if not n_clear:
            return (
                f"No subgroup stands out: no p_value is under {limit}. Rely on the overall effect, "
                "whatever the intervals say."
            )
        where = f" for {n_clear} of {len(p_values)} trees" * (len(p_values) > 1)
        return (
            f"The search finds differences that hold in other patients{where} (p_value under "
            f"{limit}). It does not vouch for each rule: see the intervals of difference."
        )
