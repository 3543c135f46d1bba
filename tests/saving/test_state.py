import copy
import datetime
import pickle
import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from riaft._saving import state as _saving
from tests.common import (
    IGNORE_CONVERGENCE,
    aft,
    classes_named,
    fit_each,
    outputs,
    probit,
    study,
    trial,
)

pytestmark = pytest.mark.filterwarnings(IGNORE_CONVERGENCE)

X, Y = trial(120)
NAMES = ["aft", "probit", "study", "default study"]

LOAD = """
import pickle, runpy, sys, joblib, numpy
from pathlib import Path

common = runpy.run_path("tests/common.py")
folder, X, outputs = Path(sys.argv[1]), common["trial"](120)[0], common["outputs"]
loaded = [
    pickle.loads((folder / "pickle").read_bytes()),
    joblib.load(folder / "compressed"),
    joblib.load(folder / "joblib", mmap_mode="r"),
]
results = [numpy.hstack([outputs(model, X) for model in models.values()]) for models in loaded]
numpy.save(folder / "results.npy", results)
"""


@pytest.fixture(scope="module")
def models():
    return fit_each(X, Y)


def reloaded(model):
    return pickle.loads(pickle.dumps(model))


def restore(model, state):
    type(model).__new__(type(model)).__setstate__(state)


def test_a_new_process_gives_identical_answers(tmp_path):
    models = fit_each(X, Y)
    # The first file is written before the study has fitted its propensity model.
    (tmp_path / "pickle").write_bytes(pickle.dumps(models))
    expected = np.hstack([outputs(model, X) for model in models.values()])
    joblib.dump(models, tmp_path / "joblib")
    joblib.dump(models, tmp_path / "compressed", compress=3)
    root = Path(__file__).parents[2]
    subprocess.run([sys.executable, "-W", "ignore", "-c", LOAD, tmp_path], check=True, cwd=root)
    assert_array_equal(np.load(tmp_path / "results.npy"), [expected] * 3)


def test_a_model_without_splits_can_be_memory_mapped(tmp_path):
    model = aft().fit(X[["site"]], Y)
    joblib.dump(model, tmp_path / "model")
    loaded = reloaded(joblib.load(tmp_path / "model", mmap_mode="r"))
    assert_array_equal(loaded.predict(X[["site"]]), model.predict(X[["site"]]))


@pytest.mark.parametrize("name", NAMES)
def test_a_file_names_no_private_class(models, name):
    found = classes_named(pickle.dumps(models[name]))
    assert {path for path in found if path.startswith("riaft")} <= {
        "riaft.aft.RandomInterceptAFTBART",
        "riaft.probit.MultinomialProbitBART",
        "riaft.causal.estimator.CausalSurvivalEffect",
    }
    assert {path.partition(".")[0] for path in found} == {"riaft", "numpy"}


def leaves(value):
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from leaves(item)
    else:
        yield value


@pytest.mark.parametrize("name", ["aft", "probit"])
def test_the_state_is_plain_and_has_nothing_for_each_row(name):
    X, y = trial(601)
    model = fit_each(X, y)[name]
    for value in leaves(model.__getstate__()["_parts"]):
        if isinstance(value, np.ndarray):
            assert value.dtype.name in ("bool", "uint8", "int32", "int64", "float32", "float64")
        else:
            assert value is None or type(value) in (bool, int, float, str)
    small, large = (
        len(pickle.dumps(aft(n_trees=1, n_draws=1).fit(X.iloc[rows], y[rows])))
        for rows in (np.arange(601), np.arange(6010) % 601)
    )
    assert large - small < 6010 - 601


@pytest.mark.parametrize("name", NAMES)
def test_a_flipped_bit_in_any_array_is_caught(models, name):
    state = copy.deepcopy(models[name].__getstate__())
    arrays = [
        v for v in leaves(state) if isinstance(v, np.ndarray) and v.dtype != object and v.size
    ]
    assert len(arrays) >= 2
    for array in arrays:
        byte = array.reshape(-1, order="A").view(np.uint8)[-1:]
        byte ^= 1
        with pytest.raises(ValueError, match="damaged"):
            restore(models[name], state)
        byte ^= 1
    restore(models[name], state)


@pytest.mark.parametrize("text", [b"noise", b"_posterior", b"_checksum", b"error_share"])
def test_a_damaged_file_is_refused(models, text):
    with pytest.raises(ValueError, match="damaged"):
        pickle.loads(pickle.dumps(models["aft"]).replace(text, text.upper()))


@pytest.mark.parametrize(
    ("field", "change"),
    [
        ("columns", lambda a: np.where(a >= 0, a + 100, a)),
        ("columns", np.zeros_like),
        ("columns", lambda a: a.astype(np.int64)),
        ("values", lambda a: a[:-1]),
        ("rules", lambda a: a[:-1]),
        ("starts", lambda a: a * 2),
        ("starts", lambda a: a[:, :2].copy()),
        ("n_levels", lambda a: a - 1),
        ("kind", lambda a: a + 3),
        ("n_trees", lambda n: n + 1),
    ],
)
def test_malformed_trees_are_refused_even_under_a_matching_checksum(models, field, change):
    state = copy.deepcopy(models["aft"].__getstate__())
    forest = state["_parts"]["_posterior"]["forests"][0]
    forest[field] = change(forest[field])
    content = {key: value for key, value in state.items() if key not in ("_format", "_checksum")}
    with pytest.raises(ValueError, match="trees are malformed"):
        restore(models["aft"], state | {"_checksum": _saving.checksum(content)})


@pytest.mark.parametrize("name", NAMES)
def test_a_newer_format_is_refused(models, name, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_saving, "FORMAT", _saving.FORMAT + 1)
        saved = pickle.dumps(models[name])
    with pytest.raises(ValueError, match="Upgrade riaft"):
        pickle.loads(saved)


def test_an_argument_that_is_newer_than_the_file_gets_its_default():
    older = aft(k=3)
    del older.split_shares
    assert reloaded(older).get_params() == aft(k=3).get_params()


def test_an_unfitted_estimator_keeps_its_settings_and_nothing_else():
    assert vars(reloaded(aft(k=3))) == vars(aft(k=3))


@pytest.mark.parametrize(
    "labels",
    [
        [0.1, 0.2, 1e300],
        [2**70, 2**70 + 1, -1],
        ["$x", "<é>", "_北"],
        [1, "two", 3.5],
        [datetime.date(2020, 1, day) for day in (1, 2, 3)],
        pd.date_range("2020-01-01", periods=3, tz="UTC"),
        pd.interval_range(0, 3),
    ],
    ids=["floats", "long", "text", "mixed", "dates", "timestamps", "intervals"],
)
def test_labels_of_odd_types_survive(labels):
    if isinstance(labels, list):
        labels = pd.Index(labels, dtype=object)
    odd = X.assign(site=labels[np.arange(120) % 3], arm=labels[np.arange(120) // 3 % 3])
    fitted = study().fit(odd, Y)
    loaded = reloaded(fitted)
    assert_array_equal(loaded.predict(odd), fitted.predict(odd))
    assert set(loaded.treatments_) == set(labels)
    pd.testing.assert_frame_equal(loaded.effect().summary(), fitted.effect().summary())
    clusters = [model.outcome_model_.cluster_effects() for model in (loaded, fitted)]
    pd.testing.assert_frame_equal(*clusters)
    assert clusters[0].n.tolist() == [40] * 3


def test_odd_column_labels_and_byte_orders_survive(tmp_path):
    odd = X.set_axis([("age", 1), pd.Timestamp("2020-01-01"), 2.5, "part"], axis=1)
    swapped = np.column_stack([X.age, X.arm == "a"]).astype(">f8")
    for model, table in [
        (probit("part").fit(odd, Y["event"]), odd),
        (study(1, None).fit(swapped, Y), swapped),
    ]:
        joblib.dump(model, tmp_path / "model")
        assert_array_equal(joblib.load(tmp_path / "model").predict(table), model.predict(table))


def test_the_trees_of_the_propensity_term_are_checked_too():
    model = aft(propensity_term="arm").fit(X, Y)
    state = copy.deepcopy(model.__getstate__())
    restore(model, state)
    forest = state["_parts"]["_posterior"]["terms"]["forests"][0]
    forest["columns"] = np.where(forest["columns"] >= 0, forest["columns"] + 100, -1)
    content = {key: value for key, value in state.items() if key not in ("_format", "_checksum")}
    with pytest.raises(ValueError, match="trees are malformed"):
        restore(model, state | {"_checksum": _saving.checksum(content)})
