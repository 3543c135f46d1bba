"""A model saved with any release opens whole, and gives the answers that it gave then."""

import dataclasses
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

from riaft._saving import state
from riaft._utils.warnings import silenced
from tests.common import IGNORE_CONVERGENCE, classes_named
from tests.promises.saved import answers, fit_models
from tests.promises.test_signatures import public_objects

pytestmark = pytest.mark.filterwarnings(IGNORE_CONVERGENCE)

# A format gets its folder when it is released.
FORMATS = sorted(int(p.name.partition("_")[2]) for p in Path(__file__).parent.glob("format_*"))


def path(version, name):
    return Path(__file__).parent / f"format_{version}" / name


def names(version):
    return sorted(file.stem for file in path(version, "").glob("*.pickle"))


def load(version, name):
    return pickle.loads(path(version, f"{name}.pickle").read_bytes())


@pytest.mark.parametrize(("version", "name"), [(v, name) for v in FORMATS for name in names(v)])
@pytest.mark.parametrize("saved_again", [False, True])
def test_a_saved_model_gives_its_recorded_answers(saved_again, version, name):
    model = load(version, name)
    if saved_again:
        model = pickle.loads(pickle.dumps(model))
    found = answers(model)
    for key, recorded in json.loads(path(version, f"{name}.json").read_text()).items():
        # Vector forms round float32 differently.
        np.testing.assert_allclose(found[key], recorded, rtol=1e-4, atol=1e-4, err_msg=key)
    assert repr(clone(model)) == repr(model)


@pytest.mark.parametrize("version", FORMATS)
def test_a_saved_study_can_still_be_refitted(version):
    sizes = {"n_propensity_draws": 2, "n_confounding_draws": 2}
    result = load(version, "study").sensitivity({("a", "b"): 3, ("b", "a"): -3}, **sizes)
    assert result.draws[:, 0].max() < result.unadjusted.draws[:, 0].min()


@pytest.mark.parametrize("version", FORMATS)
def test_the_upgrades_leave_no_field_to_a_default_that_could_change(version, monkeypatch):
    left_out = set()

    def watched(kind):
        def build(**given):
            fields = dataclasses.fields(kind)
            left_out.update(f"{kind.__name__}.{f.name}" for f in fields if f.name not in given)
            return kind(**given)

        return build

    monkeypatch.setattr(state, "PARTS", {name: watched(kind) for name, kind in state.PARTS.items()})
    for name in names(version):
        load(version, name)
    assert left_out == set()


@pytest.fixture(scope="module")
def todays():
    with silenced():
        return fit_models()


@pytest.mark.parametrize("version", FORMATS)
def test_an_upgraded_model_has_every_attribute_of_a_new_one(version, todays):
    for name in names(version):
        assert set(vars(todays[name])) - set(vars(load(version, name))) == set(), name


@pytest.mark.filterwarnings("ignore::riaft.exceptions.RiaftWarning")
def test_todays_format_holds_every_kind_of_model_and_names_only_public_classes(todays):
    public = {f"{value.__module__}.{value.__name__}" for _, value in public_objects()}
    for name, model in todays.items():
        saved, expected = pickle.dumps(model), answers(model)
        for key, found in answers(pickle.loads(saved)).items():
            np.testing.assert_array_equal(found, expected[key], f"{name}: {key}")
        foreign = {
            found for found in classes_named(saved) - public if not found.startswith("numpy")
        }
        assert foreign == set(), name
