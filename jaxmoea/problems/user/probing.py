"""Trying a user's function before a run, which counts its objectives and finds its faults."""

import traceback
import warnings
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.core.problem import Outputs
from jaxmoea.problems.user.calling import Call
from jaxmoea.problems.user.returns import BadReturn, GaveNone
from jaxmoea.tracing.pytrees import with_models_rebuilt

# Where a host function is tried, as fractions of each range.
PROBES = (0.5, 0.25, 0.75)
_NOT_TRACEABLE = (
    jax.errors.ConcretizationTypeError,
    jax.errors.TracerArrayConversionError,
    jax.errors.TracerIntegerConversionError,
    jax.errors.NonConcreteBooleanIndexError,
)
_USE_HOST = (
    "If it is plain Python, uses NumPy or math, or calls a simulator, pass host=True. "
    "Otherwise write it with jax.numpy, and jnp.where in place of `if`."
)


def traced_outputs(call: Call, point: np.ndarray) -> Outputs:
    """The shapes that a JAX function gives. Nothing is compiled. `point` is any of the space."""
    # An odd number of points, so that rows cannot pass for objectives.
    x = jax.ShapeDtypeStruct((101, len(point)), jnp.result_type(float))
    try:
        outputs = jax.eval_shape(lambda x, params: call._replace(params=params)(x), x, call.params)
    except _NOT_TRACEABLE as error:
        own, frames = getattr(call.fn, "__globals__", None), traceback.walk_tb(error.__traceback__)
        lines = [f" at line {line}" for frame, line in frames if frame.f_globals is own]
        raise TypeError(
            f"JAX cannot compile the function{''.join(lines[-1:])}. {_USE_HOST}"
        ) from None
    except BadReturn:
        raise
    except Exception as error:
        if "Tracer" in str(error) or "JAX arrays" in str(error):
            raise TypeError(f"JAX cannot compile the function. {_USE_HOST}") from error
        error.add_note(f"This came up while JAX traced the problem's function. {_USE_HOST}")
        raise
    if call.variables is None:
        _check_indices(call, point)
    return outputs


def probed_objective_count(call: Call, points: np.ndarray) -> int:
    """That of a host function, from the first of `points` at which it works."""
    errors = []
    for point in points:
        try:
            f = call(point[None]).f
        except (Exception, SystemExit) as error:
            if isinstance(error, BadReturn) and not isinstance(error, GaveNone):
                raise
            errors.append(error)
        else:
            # A lone NaN may stand for a failure of any number of objectives.
            if f.shape[1] > 1 or np.isfinite(f).all():
                return f.shape[1]
    cause = errors[0] if errors else None
    raise ValueError(
        f"The function failed at the {len(points)} points tried to count its objectives "
        f"({'it gave NaN' if cause is None else repr(cause)}). If it works elsewhere, "
        "give n_obj."
    ) from cause


def _check_indices(call: Call, x: np.ndarray) -> None:
    """JAX reads the last variable for any index past it. A NumPy array raises."""
    given: Any = call.params | ({} if call.key is None else {"key": call.key})
    try:
        with warnings.catch_warnings(action="ignore"):
            point = x[None] if call.vectorized else x
            jax.eval_shape(lambda own: call.fn(point, **with_models_rebuilt(own)), given)
    except Exception as error:
        if isinstance(error, IndexError) and str(error).endswith(f"with size {len(x)}"):
            raise ValueError(
                f"The function reads past the {len(x)} variables that have bounds "
                f"({error}). Indices start at 0."
            ) from error
