"""Install riaft as a user would, outside the checkout, and run the README's example.

    python tools/check_install.py sdist wheel git

Each route gets a clean environment of the Python that runs this script.
The git route installs the last commit. The wheel route repairs its wheel on Linux, and then works
with no compiler on the path. "installed" checks this very environment, as cibuildwheel needs.
"""

import os
import re
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
ROUTES = ("sdist", "wheel", "git", "installed")
CHECKS = """
import pathlib, sys
import riaft

package = pathlib.Path(riaft.__file__).parent
assert package.is_relative_to(sys.prefix), f"riaft came from {package}"
assert (package / "py.typed").exists() and (package / "_trees.pyi").exists()
assert (package / "_report" / "page.html").exists()
study.report("study.html", horizons=60)
"""


def run(python: Path, *arguments: object, cwd: Path, bare: bool = False) -> None:
    """With `bare`, the path holds nothing but the environment's own programs."""
    path = [str(python.parent), *([] if bare else [os.environ["PATH"]])]
    environment = os.environ | {"PATH": os.pathsep.join(path)}
    subprocess.run([python, *map(str, arguments)], cwd=cwd, env=environment, check=True)


def install(python: Path, *requirements: object, cwd: Path, bare: bool = False) -> None:
    quiet = ["--quiet", "--disable-pip-version-check", "--no-compile"]
    run(python, "-m", "pip", "install", *quiet, *requirements, cwd=cwd, bare=bare)


def distribution(route: str, python: Path, folder: Path) -> object:
    if route == "git":
        return f"git+{CHECKOUT.as_uri()}"
    # `build` compiles in an environment of its own, and leaves this one without Cython.
    install(python, "build", cwd=folder)
    # With no option, the wheel is built from the sdist, and so from what the sdist ships.
    options = ["--sdist"] if route == "sdist" else []
    run(python, "-m", "build", "--quiet", *options, "--outdir", folder, CHECKOUT, cwd=folder)
    built = next(folder.glob("*.tar.gz" if route == "sdist" else "*.whl"))
    if route == "sdist" or sys.platform != "linux":
        return built
    install(python, "auditwheel", "patchelf", cwd=folder)
    run(python, "-m", "auditwheel", "repair", built, cwd=folder)
    return next(folder.glob("wheelhouse/*manylinux*.whl"))


def check(route: str, example: str, folder: Path) -> None:
    python, bare = Path(sys.executable), route == "wheel"
    if route != "installed":
        venv.create(folder / "venv", with_pip=True)
        python = folder / "venv" / ("Scripts" if sys.platform == "win32" else "bin") / "python"
        install(python, distribution(route, python, folder), cwd=folder, bare=bare)
    run(python, "-c", example + CHECKS, cwd=folder, bare=bare)


def main(routes: list[str]) -> None:
    if not routes or not set(routes) <= set(ROUTES):
        sys.exit(f"Name one or more of: {' '.join(ROUTES)}")
    readme = (CHECKOUT / "README.md").read_text(encoding="utf-8")
    example = re.findall(r"```python\n(.*?)```", readme, re.S)[0]
    for route in routes:
        with tempfile.TemporaryDirectory() as name:
            check(route, example, Path(name).resolve())
        print(f"The {route} route works on Python {sys.version.split()[0]}.")


if __name__ == "__main__":
    main(sys.argv[1:])
