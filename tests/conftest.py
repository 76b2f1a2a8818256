import os
import signal

import pytest

# Idle BLAS and OpenMP threads spin, and would take the core of the other test process.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("OMP_NUM_THREADS", "1")

# A shell starts background jobs with Ctrl-C ignored, and the tests that press it would never end.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def _compile_apart():
    """With an empty cache, both test processes would begin by compiling the same kernels."""
    if os.environ.get("PYTEST_XDIST_WORKER") == "gw1":
        import secenv

        for preset in ("mimo", "default", "delayed"):
            secenv.play("unfolded", preset, slots=1)
