import pytest

from riaft._forest.rows import chosen_form, supported_forms


@pytest.fixture(params=supported_forms())
def form(request, monkeypatch):
    """Run a test once in each form of the row loops that this processor has."""
    monkeypatch.setenv("RIAFT_SIMD", request.param)
    assert chosen_form() == request.param
    return request.param
