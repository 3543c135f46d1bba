"""Run check_loops.c, which reaches the forms that the compiled extension cannot."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from riaft._kernels.loops import supported_forms

HARNESS = Path(__file__).with_name("check_loops.c")
SIMD = Path(__file__).parents[2] / "riaft" / "_kernels" / "simd"


def run(*command):
    # A sanitiser that is preloaded for Python would break the compiler and the emulator.
    environment = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
    done = subprocess.run(command, capture_output=True, text=True, env=environment, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.split()


def forms_that_pass(folder, compiler, flags, emulator=()):
    for tool in (compiler, *emulator):
        if shutil.which(tool) is None:
            pytest.skip(f"{tool} is not installed")
    # The portable form is built as for a compiler without vector types; Python tests the usual one.
    sources = HARNESS, *sorted(SIMD.glob("*.c"))
    program = folder / "check_loops"
    run(compiler, *flags, "-DRIAFT_PLAIN_C", f"-I{SIMD}", *sources, "-lm", "-o", program)
    return run(*emulator, program)


def test_this_processors_forms_and_plain_c(tmp_path):
    assert forms_that_pass(tmp_path, "cc", ["-O0"]) == supported_forms()


def test_the_forms_found_are_those_that_linux_lists():
    listing = Path("/proc/cpuinfo")
    if not listing.exists():
        pytest.skip("Only Linux lists the instructions there.")
    flags = set(listing.read_text().split())
    needs = {"avx512": {"avx512f", "avx512bw"}, "avx2": {"avx2", "fma"}}
    assert {form for form in needs if needs[form] <= flags} == set(supported_forms()) & set(needs)


def test_neon(tmp_path):
    found = forms_that_pass(tmp_path, "aarch64-linux-gnu-gcc", ["-O0", "-static"], ["qemu-aarch64"])
    assert found == ["neon", "portable"]
