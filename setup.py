"""Compile the Cython modules and the row loops. All other metadata is in pyproject.toml."""

import os
import re
import sys
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

SIMD = Path("riaft/_kernels/simd")
WINDOWS = sys.platform == "win32"

# Cython's memoryview support goes in one module, not in each, which halves the build time.
SUPPORT = "riaft._cython_support"
# No -march and no -ffast-math: each form enables its own instructions and is chosen at run time.
FLAGS = ["/fp:precise"] if WINDOWS else ["-O2", "-ftree-vectorize", "-fno-math-errno", "-g0"]
# GCC's and Clang's options that loosen floating-point arithmetic.
LOOSE_MATH = re.compile(
    r"-Ofast|--optimize=fast|-mdaz-ftz|-mpc(32|64)|-mrecip.*|(-f|--)(fast-math|finite-math-only"
    r"|unsafe-math-optimizations|associative-math|reciprocal-math|no-signed-zeros|approx-func"
    r"|no-honor-(nans|infinities)|single-precision-constant|fp-model=(fast|aggressive)"
    r"|denormal-fp-math=.*)"
)


class ExactBuild(build_ext):
    """Drops those options, whether from CFLAGS, LDFLAGS, CC or Python's own build.

    The sampler needs infinities and the written order of its sums. Given to the linker, some of
    the options also make the whole process flush tiny numbers to zero once riaft is imported.
    """

    def build_extensions(self) -> None:
        for name in self.compiler.executables:
            command = getattr(self.compiler, name, None) or []
            if loose := list(filter(LOOSE_MATH.fullmatch, command)):
                self.warn(f"riaft needs exact arithmetic, so {name} drops {' '.join(loose)}")
                self.compiler.set_executable(name, [word for word in command if word not in loose])
        super().build_extensions()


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


if __name__ == "__main__":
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
        cmdclass={"build_ext": ExactBuild},
        options={"build_ext": {"parallel": os.cpu_count()}},
    )
