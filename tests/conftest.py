import os

# Idle BLAS and OpenMP threads spin, and would take the core of the other test process.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("OMP_NUM_THREADS", "1")
