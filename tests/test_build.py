"""setup.py, tried on one small C file."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

SOURCE = """
#include <math.h>
int sees_nan(double x) { return isnan(x) != 0; }
double rounded(double x) { return (x + 1e16) - 1e16; }
void *PyInit_probe(void) { return 0; }
"""
BUILD_AND_LOAD = """
import ctypes, glob, runpy, sys
from setuptools import Extension, setup

ours = runpy.run_path(sys.argv[1])
setup(
    ext_modules=[Extension("probe", ["probe.c"], extra_compile_args=ours["FLAGS"])],
    cmdclass={"build_ext": ours["ExactBuild"]},
    script_args=["--quiet", "build_ext", "--inplace"],
)
probe = ctypes.CDLL(glob.glob("./probe.*so")[0])
probe.rounded.restype = ctypes.c_double
assert probe.sees_nan(ctypes.c_double(float("nan")))
assert probe.rounded(ctypes.c_double(0.5)) == 0
assert sys.float_info.min / 2 > 0, "The process now flushes tiny numbers to zero."
"""


@pytest.mark.skipif(sys.platform == "win32", reason="These are GCC's and Clang's options.")
@pytest.mark.parametrize(
    "settings",
    [
        {"CFLAGS": "-ffast-math"},
        {"CFLAGS": "-ffinite-math-only -funsafe-math-optimizations", "LDFLAGS": "-Ofast"},
        {"CC": "cc -Ofast", "CPPFLAGS": "-ffast-math"},
    ],
    ids=["usual", "in parts", "in the compiler's name"],
)
def test_the_build_cancels_loose_arithmetic(settings, tmp_path):
    (tmp_path / "probe.c").write_text(SOURCE)
    command = [sys.executable, "-c", BUILD_AND_LOAD, Path(__file__).parents[1] / "setup.py"]
    environment = os.environ | settings
    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert "needs exact arithmetic" in result.stderr
