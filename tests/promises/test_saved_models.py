"""A model saved with any release opens whole, and gives the answers that it gave then."""

import dataclasses
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

from riaft._saving import state
from tests.common import IGNORE_CONVERGENCE
from tests.promises.saved import answers

pytestmark = pytest.mark.filterwarnings(IGNORE_CONVERGENCE)

NAMES = ["aft", "aft_with_options", "probit", "study", "selector"]
# A format gets its folder when it is released.
FORMATS = sorted(int(p.name.partition("_")[2]) for p in Path(__file__).parent.glob("format_*"))


def path(version, name):
    return Path(__file__).parent / f"format_{version}" / name


def load(version, name):
    return pickle.loads(path(version, f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("version", FORMATS)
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
    for name in NAMES:
        load(version, name)
    assert left_out == set()
