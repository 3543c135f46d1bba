import pytest

from riaft._base import BaseBART
from tests.causal.studies import make_study, observational, outcome_model


@pytest.fixture(scope="session")
def data():
    return observational()


@pytest.fixture(scope="session")
def X(data):
    return data[0]


@pytest.fixture(scope="session")
def y(data):
    return data[1]


@pytest.fixture(scope="session")
def study(X, y):
    """Fitted with every option that changes how the draws become effects."""
    model = outcome_model(cluster_interactions=True, residuals="mixture", random_slopes=["arm"])
    return make_study(outcome_model=model).fit(X, y)


@pytest.fixture
def forbid_sampling(monkeypatch):
    """Call it, and any later fit that reaches the sampler fails the test."""
    return lambda: monkeypatch.setattr(BaseBART, "_sample", lambda *_: pytest.fail("It sampled."))
