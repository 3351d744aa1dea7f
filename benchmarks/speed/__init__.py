"""Time and memory beside MuJoCo and Coal. See docs/performance.md."""

import os

# Before NumPy loads: idle BLAS threads spin, and would count as CPU time.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
