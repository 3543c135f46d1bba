"""A model saved with any release opens whole, and gives the answers that it gave then."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

from riaft._saving.state import FORMAT
from tests.common import IGNORE_CONVERGENCE
from tests.promises.saved import answers

pytestmark = pytest.mark.filterwarnings(IGNORE_CONVERGENCE)

NAMES = ["aft", "aft_with_options", "probit", "study", "selector"]
FORMATS = range(1, FORMAT + 1)


def path(version, name):
    return Path(__file__).parent / f"format_{version}" / name


def load(version, name):
    return pickle.loads(path(version, f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("version", FORMATS)
def test_a_saved_model_gives_its_recorded_answers(version, name):
    model = load(version, name)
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
