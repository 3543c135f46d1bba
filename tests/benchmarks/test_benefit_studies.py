import numpy as np
import pandas as pd

from benchmarks import heterogeneity, tuning


def test_a_missing_p_value_does_not_reject():
    rows = pd.DataFrame({"seed": range(4), "p_value": [0.01, 0.06, np.nan, 0.5]})
    (found,) = heterogeneity.summarise(rows.assign(case="c", method="m", test="t")).to_dict(
        "records"
    )
    assert (found["seeds"], found["with a p-value"], found["rejects, %"]) == (4, 3, 25)


def test_a_choice_is_judged_against_the_best_for_the_same_data():
    scores = {"effects": [1, 0, 0, 1], "concordance": [0, 1, 0, 1]}
    rows = pd.DataFrame({"seed": [0, 0, 1, 1], "method": list("abab"), "rmse": [1, 2, 4, 5]})
    found = tuning.summarise(rows.assign(design="d", **scores)).set_index("choice")["all"]
    assert found[["by effects", "by concordance", "always a"]].tolist() == [12.5, 62.5, 0]
