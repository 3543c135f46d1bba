from dataclasses import replace

import pytest


@pytest.fixture
def undrawn(monkeypatch):
    """Skip the drawing, which is most of the time that a small report takes."""
    blank = {"svg": b"<svg/>"}
    monkeypatch.setattr("riaft._report.drawn", lambda figure, _: replace(figure, files=blank))
