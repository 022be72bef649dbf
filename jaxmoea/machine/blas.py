"""Keeping LAPACK to one thread while the library factorises small matrices.

Its threads spin while they wait for each other. With a simulator on every core, a step of the
models then takes ten times as long.
"""

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any

_LOCK = threading.Lock()
# One for each thread that is inside. The first holds what restores the user's setting.
_ENTERED: list[Any] = []


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    with _LOCK:
        _ENTERED.append(None if _ENTERED else _controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _LOCK:
            if (limit := _ENTERED.pop()) is not None:
                limit.restore_original_limits()


@functools.cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401 (JAX calls this LAPACK, which must be loaded to be found.)
    import threadpoolctl

    return threadpoolctl.ThreadpoolController()
