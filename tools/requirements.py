"""Print the requirements in pyproject.toml: "dependencies", those of an extra, or "oldest".

Installing them by name spares the second compilation that `pip install .[extra]` would start.
"oldest" pins what users install to the first release series that is allowed.
"""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]


def requirements(group: str) -> list[str]:
    if group == "dependencies":
        return project["dependencies"]
    if group == "oldest":
        entries = requirements("dependencies") + requirements("docx")
        return [f"{entry.replace('>=', '==')}.*" for entry in entries]
    return project["optional-dependencies"][group]


print("\n".join(requirements(sys.argv[1])))
