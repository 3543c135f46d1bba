"""What all results share: a header in words over a table, and a way to be drawn."""

from __future__ import annotations

import html
import textwrap
from dataclasses import dataclass
from functools import singledispatch
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._estimand import AT_A_HORIZON, in_words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# These classes stop notebooks from reading "$" in a label as mathematics.
_NO_MATHEMATICS = "tex2jax_ignore mathjax_ignore"


@singledispatch
def draw(result: Any, *options: Any) -> Axes:
    """riaft.plot registers a function for each kind of result, so results need not import it."""
    raise TypeError(f"There is no plot of a {type(result).__name__}.")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """Shows itself as its header and its summary, in a terminal or a notebook."""

    population: str = ""
    convergence: pd.DataFrame | None = None

    def summary(self) -> pd.DataFrame:
        raise NotImplementedError

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the figure that this result's own description names.

        Parameters
        ----------
        ax : matplotlib Axes, default=None

        Returns
        -------
        matplotlib Axes
            Any panels are its ``child_axes``.
        """
        return draw(self, ax)

    @property
    def _title(self) -> str:
        raise NotImplementedError

    def _notes(self) -> list[str]:
        """Sentences on how to read the table."""
        return []

    def _sentences(self) -> list[str]:
        """The header: what was asked, for whom, how to read it, and how well the chains agree."""
        sentences, figures = [self._title, self.population, *self._notes()], self.convergence
        if figures is not None and figures["r_hat"].notna().any():
            whose = "" if getattr(self, "unadjusted", None) is None else " of the first fit"
            sentences.append(
                f"Chains{whose}: R-hat at most {figures['r_hat'].max():.2f}, effective sample size "
                f"at least {figures['ess'].min():,.0f}."
            )
        if figures is not None and "missing_share" in figures:
            shares = figures["missing_share"].dropna()
            if len(shares):
                up_to = "up to " * (len(shares) > 1)
                sentences.append(f"Missing values cause {up_to}{shares.max():.0%} of the variance.")
        return [sentence for sentence in sentences if sentence]

    def __repr__(self) -> str:
        table = self.summary().to_string(index=False, max_rows=60, float_format=_number)
        return "\n".join([*(textwrap.fill(text, 100) for text in self._sentences()), "", table])

    def _repr_html_(self) -> str:
        header = "<br>".join(map(html.escape, self._sentences()))
        table = self.summary().to_html(
            index=False, max_rows=60, float_format=_number, classes=_NO_MATHEMATICS
        )
        return f'<p class="{_NO_MATHEMATICS}">{header}</p>\n{table}'


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Answer(Result):
    """A result that keeps its question. `Question.record` gives the fields, and `Effects` explains
    them. An arm's own figure has no contrast, and a curve no horizon."""

    estimand: str
    horizon: float | tuple[float, ...] | None = None
    contrast: str | None = "difference"
    cause: Any = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Older pickles lack what their class or their other fields implied.
        implied = {"estimand": "survival" if state.get("cause") is None else "risk"}
        if self.contrast is not None and state.get("estimand") == "time_ratio":
            implied["contrast"] = "ratio"
        self.__dict__.update(implied | state)

    @property
    def _is_ratio(self) -> bool:
        return self.contrast == "ratio"

    @property
    def _is_curve(self) -> bool:
        return self.horizon is None and self.estimand in AT_A_HORIZON

    @property
    def _label(self) -> str:
        """Such as "Difference in risk by time 60"."""
        return in_words(self.estimand, self.horizon, self.contrast, self.cause)

    @property
    def _title(self) -> str:
        label = self._label + " over time" * self._is_curve
        if self.contrast is None:
            return f"{label}, if everyone had each treatment."
        return f"{label}: treatment {'over' if self._is_ratio else 'minus'} reference."

    def _notes(self) -> list[str]:
        each = " at each time" * self._is_curve
        return [f"Estimates are posterior means, with 95% credible intervals{each}."]


class Estimates(Answer):
    """An answer that holds its draws, and so has intervals of any level."""

    def plot(self, level: float = 0.95, *, ax: Axes | None = None) -> Axes:
        """Draw the estimates: as a forest plot, unless this result's description names another.

        Parameters
        ----------
        level : float, default=0.95
        ax : matplotlib Axes, default=None

        Returns
        -------
        matplotlib Axes
        """
        return draw(self, level, ax)


def _number(value: float) -> str:
    size = abs(value)
    if size >= 1e6 or 0 < size < 1e-3:
        return f"{value:.2e}"
    return f"{value:.0f}" if size >= 100 else f"{value:.3f}"
