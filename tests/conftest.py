import os
import signal
import subprocess
import sys

import jax
import pytest
from hypothesis import settings

from jaxmoea.kernels import options

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

# A shell starts a background job with Ctrl-C ignored, which the tests' processes would inherit.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

# Most of the suite's time is compiling, and these halve it. Each has XLA's default second.
QUICK_TO_COMPILE = {
    "xla_backend_optimization_level": (0, 3),
    "xla_cpu_use_fusion_emitters": (False, True),
}


def pytest_configure():
    """Set XLA's flags for this process and those that it starts, unless they are set already."""
    # With a test on every core, LAPACK's threads would spin while they wait for each other.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for name, (value, _) in QUICK_TO_COMPILE.items():
        flags = os.environ.get("XLA_FLAGS", "")
        if name not in flags:
            tried = os.environ | {"XLA_FLAGS": f"{flags} --{name}={str(value).lower()}".strip()}
            # A flag that XLA does not know aborts the process.
            probe = [sys.executable, "-c", "import jax; jax.numpy.ones(1)"]
            if subprocess.run(probe, env=tried, capture_output=True).returncode == 0:
                os.environ.update(tried)


@pytest.fixture
def tuned(monkeypatch):
    """Compile batches as they are for users, without `QUICK_TO_COMPILE`."""
    defaults = {name: default for name, (_, default) in QUICK_TO_COMPILE.items()}
    monkeypatch.setattr(options, "_CPU_OPTIONS", options._CPU_OPTIONS | defaults)
    jax.devices()  # XLA reads its flags once, and the other tests want them.
    monkeypatch.delenv("XLA_FLAGS", raising=False)


@pytest.fixture
def float64():
    with jax.enable_x64(True):
        yield
