#!/usr/bin/env bash
# Run the kernel tests under AddressSanitizer and UBSan. Needs GCC on Linux.
# The instrumented build is a copy under build/, so that the ordinary one stays as it is.
set -euo pipefail
python=$1
cd "$(dirname "$0")/.."
copy=build/sanitize
mkdir -p $copy
tar --create --exclude='*.so' --exclude=__pycache__ \
    riaft tests setup.py pyproject.toml README.md | tar --extract --directory $copy
cd $copy

flags="-fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer"
CFLAGS="$flags" LDFLAGS="$flags" "$python" setup.py --quiet build_ext --inplace

# Python itself keeps memory until it exits, so leaks are left to the test of flat memory.
LD_PRELOAD="$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libstdc++.so)" \
    ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc OPENBLAS_NUM_THREADS=1 \
    "$python" -m pytest --capture=sys tests/test_trees.py tests/kernels tests/forest tests/sampling
