import pytest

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
    """Fitted with interactions, a mixture and slopes, which change how draws become effects."""
    model = outcome_model(cluster_interactions=True, residuals="mixture", random_slopes=["arm"])
    return make_study(outcome_model=model).fit(X, y)
