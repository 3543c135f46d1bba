import os
import sys
from pathlib import Path

# Set before numpy loads, and inherited by the processes that tests start. On data this small,
# BLAS threads only spin.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")
os.environ.setdefault("MPLBACKEND", "Agg")

# Worker processes import these by plain names. There, any installed package called `tests` would
# hide this folder.
sys.path.append(str(Path(__file__).parent / "estimators" / "on_workers"))
