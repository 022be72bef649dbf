"""Those settings of JAX that change what a program computes. Each thread has its own."""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax


class JaxSettings(NamedTuple):
    """Each is named after its context manager in `jax`, and has JAX's default."""

    default_matmul_precision: Any = None
    default_prng_impl: str = "threefry2x32"
    threefry_partitionable: bool = True

    @classmethod
    def current(cls) -> "JaxSettings":
        return cls(*(getattr(jax.config, f"jax_{name}") for name in cls._fields))

    @contextlib.contextmanager
    def applied(self) -> Iterator[None]:
        """Make them hold in this thread."""
        with contextlib.ExitStack() as stack:
            for name, value, now in zip(self._fields, self, self.current(), strict=True):
                if value != now:
                    stack.enter_context(getattr(jax, name)(value))
            yield

    def __str__(self) -> str:
        """Those that are not at their default."""
        given = zip(self._fields, self, JaxSettings(), strict=True)
        return ", ".join(f"{name}={value}" for name, value, usual in given if value != usual)
