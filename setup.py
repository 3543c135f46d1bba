"""Compile the Cython modules and the row loops. All other metadata is in pyproject.toml."""

import os
import sys
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup

SIMD = Path("riaft/_kernels/simd")
WINDOWS = sys.platform == "win32"

# Cython's memoryview support goes in one module, not in each, which halves the build time.
SUPPORT = "riaft._cython_support"
# No -march and no -ffast-math: each form enables its own instructions and is chosen at run time.
FLAGS = [] if WINDOWS else ["-O2", "-ftree-vectorize", "-fno-math-errno", "-g0"]


def extension(source: Path) -> Extension:
    forms = sorted(SIMD.glob("*.c")) if source.stem == "loops" else []
    return Extension(
        ".".join(source.with_suffix("").parts),
        [path.as_posix() for path in (source, *forms)],
        depends=[path.as_posix() for path in SIMD.glob("*.h") if forms or path.stem == "loops"],
        include_dirs=[np.get_include(), SIMD.as_posix()],
        library_dirs=[str(Path(np.get_include()).parents[1] / "random" / "lib")],
        libraries=["npyrandom"] if WINDOWS else ["npyrandom", "m"],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
        extra_compile_args=FLAGS,
    )


setup(
    ext_modules=cythonize(
        [
            *map(extension, sorted(Path("riaft").rglob("*.pyx"))),
            Extension(SUPPORT, ["riaft/_cython_support.c"], extra_compile_args=FLAGS),
        ],
        build_dir="build/cython",
        shared_utility_qualified_name=SUPPORT,
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "initializedcheck": False,
            "cdivision": True,
            "auto_pickle": False,
            "binding": False,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
