"""Every question takes the same rows, gives the same warnings, and agrees with the others.

A method that takes the row arguments is found here, and asked. If it has a new required argument,
give that a value in `ask`.
"""

import inspect
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from riaft import CausalSurvivalEffect, survival_target
from riaft._utils.warnings import silenced
from riaft.exceptions import ConvergenceWarning, ExtrapolationWarning, OverlapWarning
from tests.causal.studies import SHORT_CHAINS, assert_close, make_study, outcome_model

ROW_ARGUMENTS = {"X", "among", "by", "support", "weights", "population"}
SIGNATURES = {
    name: inspect.signature(method).parameters
    for name, method in inspect.getmembers(CausalSurvivalEffect, inspect.isfunction)
}
# These describe the arms as they were received, and compare none.
AS_TREATED = ["balance", "compare_clusters"]
AVERAGES = [name for name, own in SIGNATURES.items() if "among" in own and name not in AS_TREATED]
QUESTIONS = [*AVERAGES, "individual_effect", "best_treatment"]


def ask(study, question, patients=None, horizon=12, **rows):
    """The risk under b against a. `patients` are for a question that must be given some."""
    values = {
        "estimand": "risk",
        "horizon": horizon,
        "times": [horizon],
        "treatment": "b",
        "reference": "a",
        "confounding": {},
        "method": "analytic",
        "columns": ["noise"],
        "n_repeats": 2,
        "X": None if question in AVERAGES else patients,
    }
    own = {name: value for name, value in values.items() if name in SIGNATURES[question]}
    return getattr(study, question)(**own | rows)


def warnings_of(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ask(*arguments, **options)
    assert all(warning.filename == __file__ for warning in caught)
    return [(warning.category, str(warning.message)) for warning in caught]


def cohort(flaw=None, n=600):
    """Arm b doubles the time. In the north, no one may get it, or follow-up may be short."""
    rng = np.random.default_rng(0)
    north, is_b = rng.random((2, n)) < [[0.3], [0.5]]
    is_b &= ~north | (flaw != "overlap")
    time = np.exp(3 + 0.7 * is_b + rng.normal(0, 1, n))
    end = np.where(north & (flaw == "north"), 18, 30 if flaw == "follow-up" else 150)
    columns = {"arm": np.where(is_b, "b", "a"), "north": north, "noise": rng.integers(3, size=n)}
    return pd.DataFrame(columns), survival_target(np.minimum(time, end), time <= end)


def fit(flaw=None):
    X, y = cohort(flaw)
    with silenced():
        model = outcome_model(n_trees=10, n_draws=60, thin=30 if flaw == "overlap" else 3)
        study = make_study(cluster=None, outcome_model=model).fit(X, y)
    if flaw == "chains":
        # The first chain is stuck, with errors that are far too wide.
        posterior = study.outcome_model_._posterior
        wide = posterior.parameters["error_variance"] * np.repeat([[9], [1]], 60, axis=0)
        parameters = posterior.parameters | {"error_variance": wide}
        study.outcome_model_._posterior = replace(posterior, parameters=parameters)
    return study, X


FLAWS = {
    None: [],
    "overlap": [OverlapWarning],
    "follow-up": [ExtrapolationWarning],
    "chains": [ConvergenceWarning],
}


@pytest.fixture(scope="module")
def studies():
    return {flaw: fit(flaw) for flaw in [*FLAWS, "north"]}


def test_the_questions_are_found_and_take_all_the_row_arguments():
    assert {"effect", "survival_curves", "tipping_point", "compare_methods"} < set(AVERAGES)
    assert all(set(SIGNATURES[name]) >= ROW_ARGUMENTS for name in [*AVERAGES, *AS_TREATED])


@pytest.mark.parametrize("flaw", FLAWS)
@pytest.mark.parametrize("question", QUESTIONS)
def test_every_question_gives_the_same_warnings_once(studies, question, flaw):
    study, X = studies[flaw]
    given, usual = (warnings_of(study, name, X, 60) for name in (question, "effect"))
    assert [kind for kind, _ in given] == FLAWS[flaw]
    # Chains are judged on each question's own figures.
    assert flaw == "chains" or given == usual


@pytest.mark.parametrize("question", AVERAGES)
def test_overlap_is_judged_for_the_rows_that_are_asked_about(studies, question):
    study, X = studies["overlap"]
    for rows in {"support": "propensity"}, {"weights": ~X.north}, {"among": "b"}:
        assert not warnings_of(study, question, **rows)
    ((_, message),) = warnings_of(study, question, weights=1 + 8 * X.north)
    assert "About 7" in message or "About 8" in message


def test_best_treatment_warns_even_of_one_row(studies):
    study, X = studies["overlap"]
    rows = pd.concat([X[~X.north][:99], X[X.north][:1]])
    ((kind, message),) = warnings_of(study, "best_treatment", rows)
    assert kind is OverlapWarning
    assert "no chance of arm 'b' in 1 row (position 99)" in message
    assert not warnings_of(study, "best_treatment", rows[:99])


@pytest.mark.parametrize("question", QUESTIONS)
def test_follow_up_is_judged_for_the_rows_that_are_asked_about(studies, question):
    study, X = studies["north"]
    assert not warnings_of(study, question, X[~X.north], 60)
    chosen = [{"by": "north"}, {"weights": X.north}] if question in AVERAGES else [{}]
    for rows in chosen:
        ((kind, message),) = warnings_of(study, question, X[X.north], 60, **rows)
        assert kind is ExtrapolationWarning
        assert "(0 of" in message
        assert ("where north = True" in message) == ("by" in rows)
        assert not warnings_of(study, question, X[X.north], 12, **rows)


@SHORT_CHAINS
@pytest.mark.parametrize(
    "choose",
    [
        lambda X: {},
        lambda X: {"among": "a", "population": "patients"},
        lambda X: {"by": "noise", "weights": 1 + X.north},
        lambda X: {"support": "propensity", "weights": "overlap"},
        lambda X: {"X": X[::3], "by": "north", "support": "chisq"},
    ],
)
@pytest.mark.filterwarnings("ignore::riaft.exceptions.OverlapWarning")
def test_the_questions_agree_for_the_same_rows(studies, choose):
    study, X = studies["overlap"]
    rows = choose(X)
    effect = ask(study, "effect", **rows)
    assert np.isfinite(effect.draws).any()
    risks = ask(study, "outcomes", **rows).draws
    survival = ask(study, "survival_curves", **rows).draws[:, :, 0]
    assert_close(risks[:, 1::2] - risks[:, ::2], effect.draws)
    assert_close(survival, 1 - risks)
    assert_close(ask(study, "sensitivity", **rows).draws, effect.draws)
    figures, tipping = ["estimate", "lower", "upper"], ask(study, "tipping_point", **rows)
    assert_close(tipping.summary()[figures], effect.summary()[figures])
    centre = tipping.grid.query("abs(c_treatment) + abs(c_reference) < 1e-9")
    assert_close(centre[figures], effect.summary()[figures].dropna())
    if "X" not in rows:
        assert_close(ask(study, "compare_methods", **rows).draws["model"], effect.draws)
    assert tipping.population == effect.population


@SHORT_CHAINS
def test_refits_take_the_row_arguments_too(studies):
    study, X = studies["overlap"]
    few = {"method": "refit", "n_propensity_draws": 2, "n_confounding_draws": 2, "n_reburn": 20}
    trimmed = ask(study, "sensitivity", support="propensity", **few)
    assert trimmed.summary()["n_dropped"].item() == X.north.sum()
    assert_close(trimmed.draws, ask(study, "sensitivity", weights=~X.north, **few).draws)


@pytest.mark.parametrize(
    ("question", "rows", "message"),
    [
        ("compare_methods", {"X": cohort()[0]}, "need the rows' outcomes"),
        ("check_heterogeneity", {"X": cohort()[0]}, "need the rows' outcomes"),
        ("balance", {"by": "north"}, "one table of the study's own arms"),
        ("balance", {"population": "patients"}, "gives no intervals"),
    ],
)
def test_a_row_argument_that_makes_no_sense_says_why(studies, question, rows, message):
    with pytest.raises(ValueError, match=message):
        ask(studies[None][0], question, **rows)


@pytest.mark.parametrize("question", AVERAGES)
def test_a_misspelt_argument_names_the_question(studies, question):
    with pytest.raises(TypeError, match=f"{question}.*'amongst'"):
        ask(studies[None][0], question, amongst="a")
