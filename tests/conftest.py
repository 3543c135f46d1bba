import os
import sys
from pathlib import Path

import pytest

# Set before numpy loads, and inherited by the processes that tests start. On data this small,
# BLAS threads only spin.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")
os.environ.setdefault("MPLBACKEND", "Agg")

# Worker processes import these by plain names. There, any installed package called `tests` would
# hide this folder.
sys.path.append(str(Path(__file__).parent / "utils" / "on_workers"))


@pytest.fixture(params=["avx512", "avx2", "neon", "portable"])
def form(request, monkeypatch):
    """Run a test once in each form of the row loops that this processor has."""
    from riaft._kernels.loops import chosen_form, supported_forms

    if request.param not in supported_forms():
        pytest.skip("This processor lacks the instructions.")
    monkeypatch.setenv("RIAFT_SIMD", request.param)
    assert chosen_form() == request.param
    return request.param


@pytest.fixture
def forbid_sampling(monkeypatch):
    """Call it, and any later fit that reaches the sampler fails the test."""
    from riaft._base import BaseBART

    return lambda: monkeypatch.setattr(BaseBART, "_sample", lambda *_: pytest.fail("It sampled."))
