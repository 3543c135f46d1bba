import numpy as np
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from riaft import RandomInterceptAFTBART, plot
from riaft.datasets import make_clustered_survival
from tests.plot.reading import assert_forest, legend, row_names, spans, typed, unescaped

TINY = {"n_trees": 5, "n_chains": 1, "n_burn": 30, "n_draws": 40, "thin": 1, "random_state": 0}


def titles(ax):
    return [unescaped(panel.get_title("left")) for panel in ax.child_axes]


@pytest.mark.parametrize("slope", [None, "x"])
def test_few_clusters_are_named_from_the_highest_down(study, slope):
    table = study.outcome_model_.cluster_effects(0.9, slope=slope)
    table = table.sort_values("estimate", ascending=False)
    ax = plot.cluster_effects(study, 0.9, slope=slope)
    assert row_names(ax, assert_forest(ax, table)) == list(table.index)


def test_500_clusters_fit_a_page_and_those_clear_of_zero_stand_out():
    data = make_clustered_survival(n_clusters=500, cluster_size=3, random_state=0)
    model = RandomInterceptAFTBART("cluster", **TINY).fit(data.X, data.y)
    table = model.cluster_effects().sort_values("estimate", ascending=False)
    table["place"] = np.arange(500)
    ax, clear = plot.cluster_effects(model), table["lower"] * table["upper"] > 0
    np.testing.assert_allclose(ax.lines[0].get_xydata(), table[["estimate", "place"]])
    for lines, rows in zip(ax.collections, [~clear, clear], strict=True):
        np.testing.assert_allclose(spans(lines), table.loc[rows, ["lower", "upper", "place"]])
    assert [typed(text) for text in ax.texts] == [f"cluster {table.index[i]}" for i in (0, -1)]
    assert max(ax.figure.get_size_inches()) < 8


def test_each_chain_has_its_own_line(study):
    model = study.outcome_model_
    ax = plot.traces(study, "sigma")
    (panel,) = ax.child_axes
    chains = [line.get_ydata() for line in panel.lines]
    np.testing.assert_allclose(chains, model._posterior.sigma.reshape(2, 60))
    assert legend(ax) == ["Chain 1", "Chain 2"]
    assert f"R-hat {model.diagnostics().loc['sigma', 'r_hat']:.2f}" in typed(panel.texts[0])


def test_default_traces_end_with_the_cluster_that_mixes_worst(study):
    worst = study.outcome_model_.diagnostics()["r_hat"].filter(regex=r"cluster_\w+\[").idxmax()
    assert titles(plot.traces(study)) == ["sigma", "cluster_sd", "slope_sd[x]", worst]


def test_traces_take_entries_and_whole_parameters(study):
    model = study.propensity_model_
    rows = list(model.diagnostics().index)
    assert titles(plot.traces(model, [rows[-1], "mean_probability"])) == [rows[-1], *rows[:3]]
    with pytest.raises(ValueError, match="no parameter 'sigma'"):
        plot.traces(model, "sigma")
    with pytest.raises(ValueError, match="27 traces"):
        plot.traces(model, "cluster_effect")
    with pytest.raises(ValueError, match="0 traces"):
        plot.traces(model, [])


@pytest.mark.parametrize("inner", ["study", "outcome model"])
def test_the_model_is_found_at_the_end_of_a_pipeline(study, inner):
    model = study.outcome_model_
    pipeline = Pipeline([("first", "passthrough"), ("last", study if inner == "study" else model)])
    table = model.cluster_effects().sort_values("estimate", ascending=False)
    assert_forest(plot.cluster_effects(pipeline), table)
    assert titles(plot.traces(pipeline, "sigma")) == ["sigma"]


@pytest.mark.parametrize("draw", [plot.traces, plot.cluster_effects])
def test_other_objects_and_unfitted_models_are_refused(draw):
    for model in RandomInterceptAFTBART(), GridSearchCV(RandomInterceptAFTBART(), {}):
        with pytest.raises(NotFittedError):
            draw(model)
    for model in "model", RandomInterceptAFTBART, LinearRegression().fit([[0], [1]], [0, 1]):
        with pytest.raises(TypeError, match=r"riaft estimator|not an instance"):
            draw(model)


def test_cluster_effects_need_a_survival_model_with_clusters(study, data):
    plain = RandomInterceptAFTBART(**TINY).fit(data[0][["x"]], data[1])
    assert titles(plot.traces(plain)) == ["sigma"]
    with pytest.raises(ValueError, match="no clusters"):
        plot.cluster_effects(plain)
    with pytest.raises(TypeError, match="needs a survival model"):
        plot.cluster_effects(study.propensity_model_)
