import shutil
import subprocess
import sys
from pathlib import Path

import riaft


def test_an_unbuilt_checkout_says_how_to_build_it(tmp_path):
    compiled = shutil.ignore_patterns("*.so", "*.pyd", "__pycache__")
    shutil.copytree(Path(riaft.__file__).parent, tmp_path / "riaft", ignore=compiled)
    command = [sys.executable, "-c", "import riaft"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "ImportError" in result.stderr
    assert "make build" in result.stderr
