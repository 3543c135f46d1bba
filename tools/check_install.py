"""Install riaft as a user would, outside the checkout, and run the README's example.

    python tools/check_install.py sdist wheel git

Each route gets a clean environment of the Python that runs this script, without matplotlib.
The git route installs the last commit.
"""

import re
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
ROUTES = ("sdist", "wheel", "git")
CHECKS = """
import pathlib, sys
import riaft

package = pathlib.Path(riaft.__file__).parent
assert package.is_relative_to(sys.prefix), f"riaft came from {package}"
assert (package / "py.typed").exists() and (package / "_trees.pyi").exists()
assert (package / "_report" / "page.html").exists()
try:
    import riaft.plot
    riaft.plot.kaplan_meier(data.X["treatment"], data.y)
except ImportError as error:
    assert "riaft[plot]" in str(error), error
else:
    raise AssertionError("matplotlib is installed, so its absence went untested")
"""


def run(python: Path, *arguments: object, cwd: Path) -> None:
    subprocess.run([python, *map(str, arguments)], cwd=cwd, check=True)


def install(python: Path, requirement: object, folder: Path) -> None:
    quiet = ["--quiet", "--disable-pip-version-check", "--no-compile"]
    run(python, "-m", "pip", "install", *quiet, requirement, cwd=folder)


def distribution(route: str, python: Path, folder: Path) -> object:
    if route == "git":
        return f"git+{CHECKOUT.as_uri()}"
    # `build` compiles in an environment of its own, and leaves this one without Cython.
    install(python, "build", folder)
    # With no option, the wheel is built from the sdist, and so from what the sdist ships.
    options = ["--sdist"] if route == "sdist" else []
    run(python, "-m", "build", "--quiet", *options, "--outdir", folder, CHECKOUT, cwd=folder)
    return next(folder.glob("*.tar.gz" if route == "sdist" else "*.whl"))


def main(routes: list[str]) -> None:
    if not routes or not set(routes) <= set(ROUTES):
        sys.exit(f"Name one or more of: {' '.join(ROUTES)}")
    example = re.findall(r"```python\n(.*?)```", (CHECKOUT / "README.md").read_text(), re.S)[0]
    for route in routes:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name).resolve()
            venv.create(folder / "venv", with_pip=True)
            python = folder / "venv" / "bin" / "python"
            install(python, distribution(route, python, folder), folder)
            run(python, "-c", example + CHECKS, cwd=folder)
        print(f"The {route} route works on Python {sys.version.split()[0]}.")


if __name__ == "__main__":
    main(sys.argv[1:])
