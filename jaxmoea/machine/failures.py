"""Errors that a user's function raises from inside compiled code."""

import contextlib
from collections.abc import Iterator

import jax

_OF_EQUINOX = "EquinoxRuntimeError: "


@contextlib.contextmanager
def explaining_callbacks() -> Iterator[None]:
    """Diffrax and its kin raise for one bad point by default, and XLA buries their message."""
    try:
        yield
    except (ValueError, jax.errors.JaxRuntimeError) as error:
        if _OF_EQUINOX not in str(error):
            raise
        reason = str(error).rpartition(_OF_EQUINOX)[2].strip().partition("\n")[0]
        raise jax.errors.JaxRuntimeError(
            f"The problem's function raised at one point, which ends the whole run: {reason}\n"
            "Pass throw=False to the solver, such as diffrax.diffeqsolve, and return NaN where its "
            "result is not successful. Such a point then counts as a failed evaluation."
        ) from None
