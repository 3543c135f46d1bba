"""What reading and checking a table costs, as it grows and as a share of a default fit.

A number after the command replaces the 100,000 rows.
"""

import sys
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import seconds, show, use_one_core
from riaft import CausalSurvivalEffect, survival_target
from riaft._inputs import Encoder, check_target, check_training, check_treatment

ROWS, COLUMNS, TURNS = 100_000, 100, 3


def registry(n_rows: int, n_columns: int) -> tuple[pd.DataFrame, Any]:
    """The arm, the site, and equal numbers of measurements, counts, flags and text columns."""
    rng = np.random.default_rng(0)
    kinds = [
        lambda: rng.normal(size=n_rows),
        lambda: rng.poisson(50, n_rows),
        lambda: rng.integers(2, size=n_rows),
        lambda: rng.choice(["I", "II", "III", "IV"], n_rows),
    ]
    columns = {"arm": rng.choice(list("ABC"), n_rows), "site": rng.integers(50, size=n_rows)}
    X = pd.DataFrame(columns | {f"x{j}": kinds[j % 4]() for j in range(n_columns - 2)})
    time = np.exp(rng.normal(3 + 0.7 * (X["arm"] == "B") - 0.3 * X["x0"], 0.7))
    end = rng.uniform(10, 80, n_rows)
    return X, survival_target(np.minimum(time, end), time <= end)


def check(X: pd.DataFrame, y: Any) -> None:
    """The checks of one study's fit: its own, and then its outcome model's."""
    data = check_training(X, y)
    target = check_target(data.y)
    check_treatment(data.frame, 0, 1, target)
    data.check_patients(0, 1, target)
    data = check_training(X, y)
    data.check_columns([0, 1], check_target(data.y))


def encode(X: pd.DataFrame) -> None:
    Encoder.fit(X, cluster="site").transform(X)


def main(n_rows: int) -> None:
    use_one_core()
    sizes = [(n_rows // 4, COLUMNS), (n_rows, COLUMNS // 4), (4 * n_rows, COLUMNS)]
    rows = []
    for shape in [*sizes, (n_rows, COLUMNS)]:
        X, y = registry(*shape)
        checks = min(seconds(partial(check, X, y)) for _ in range(TURNS))
        encoding = seconds(partial(encode, X))
        rows.append(
            {"rows": len(X), "columns": shape[1], "checks, s": checks, "encoding, s": encoding}
        )
    show(rows)
    study = CausalSurvivalEffect("arm", "site", n_jobs=1, random_state=0, verbose=False)
    fit = seconds(partial(study.fit, X, y))
    show([{"fit, s": fit, "checks, %": 100 * checks / fit, "encoding, %": 100 * encoding / fit}])


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else ROWS)
