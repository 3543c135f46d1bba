"""The floor under an iteration: its row passes alone, called from C. Needs `cc`."""

import ctypes
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.common import generator
from riaft._forest.draws import Trees
from riaft._kernels import loops


@cache
def _driver() -> ctypes.CDLL:
    source, headers = Path(__file__).with_suffix(".c"), Path(loops.__file__).parent / "simd"
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder) / "bare_pass.so"
        options = ["-O2", "-shared", "-fPIC", f"-I{headers}"]
        subprocess.run(["cc", *options, source, "-o", library], check=True)
        return ctypes.CDLL(str(library))


class BarePass:
    """Passes for trees of the same sizes as `trees`, in the fastest form."""

    def __init__(self, trees: Trees, n_rows: int) -> None:
        # A tree ends where its leaves first outnumber its splits.
        surplus = np.cumsum(np.where(trees.columns < 0, 1, -1))
        ends = np.searchsorted(np.maximum.accumulate(surplus), np.arange(surplus[-1]) + 1)
        self.n_splits = np.diff(ends, prepend=-1).astype(np.int64) // 2
        self.values = loops.padded_zeros((n_rows,), np.float32)
        shape = 2 + self.n_splits.sum(), len(self.values) // 64
        self.masks = generator(0).integers(2**64, size=shape, dtype=np.uint64)
        self.loops = ctypes.c_char.in_dll(
            ctypes.CDLL(loops.__file__), f"riaft_{loops.chosen_form()}"
        )

    def run(self, n_sweeps: int) -> None:
        values, masks, n_splits = (
            array.ctypes.data_as(ctypes.c_void_p)
            for array in (self.values, self.masks, self.n_splits)
        )
        n_words = ctypes.c_size_t(self.masks.shape[1])
        for _ in range(n_sweeps):
            _driver().bare_sweep(
                ctypes.byref(self.loops), values, n_words, masks, n_splits, len(self.n_splits)
            )
