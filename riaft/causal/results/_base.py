"""What all results share: a header in words over a table, and a way to be drawn."""

from __future__ import annotations

import html
import textwrap
from dataclasses import dataclass
from functools import singledispatch
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._estimand import in_words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# These classes stop notebooks from reading "$" in a label as mathematics.
_NO_MATHEMATICS = "tex2jax_ignore mathjax_ignore"
POSTERIOR_MEANS = "Estimates are posterior means, with 95% credible intervals."


@singledispatch
def draw(result: Any, *options: Any) -> Axes:
    """riaft.plot registers a function for each kind of result, so results need not import it."""
    raise TypeError(f"There is no plot of a {type(result).__name__}.")


@singledispatch
def write_report(estimator: Any, *options: Any) -> Path:
    """riaft._report registers its writer in the same way, since it builds on the plots."""
    raise TypeError(f"There is no report of a {type(estimator).__name__}.")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """Shows itself as its header and its summary, in a terminal or a notebook."""

    population: str = ""
    convergence: pd.DataFrame | None = None

    def summary(self) -> pd.DataFrame:
        raise NotImplementedError

    def _header(self) -> list[str]:
        """Sentences that say what was estimated, for whom, and how to read it."""
        raise NotImplementedError

    def _sentences(self) -> list[str]:
        sentences, figures = self._header(), self.convergence
        if figures is not None and figures["r_hat"].notna().any():
            sentences.append(
                f"Chains: R-hat at most {figures['r_hat'].max():.2f}, effective sample size at "
                f"least {figures['ess'].min():,.0f}."
            )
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
class ContrastResult(Result):
    """A result about contrasts between arms. It has the fields `estimand` and `horizon` too."""

    contrast: str = "difference"
    cause: Any = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        # In a pickle that has no contrast, only "time_ratio" is a ratio.
        implied = "ratio" if state["estimand"] == "time_ratio" else "difference"
        self.__dict__.update({"contrast": implied} | state)

    @property
    def _is_ratio(self) -> bool:
        return self.contrast == "ratio"

    @property
    def _label(self) -> str:
        """Such as "Difference in risk by time 60"."""
        asked = vars(self)
        return in_words(asked["estimand"], asked["horizon"], self.contrast, self.cause)

    @property
    def _title(self) -> str:
        return f"{self._label}: treatment {'over' if self._is_ratio else 'minus'} reference."


def _number(value: float) -> str:
    size = abs(value)
    if size >= 1e6 or 0 < size < 1e-3:
        return f"{value:.2e}"
    return f"{value:.0f}" if size >= 100 else f"{value:.3f}"
