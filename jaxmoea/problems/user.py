"""A user's own function as a problem."""

import dataclasses
import functools
import inspect
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxmoea.core.fields import checked_value, static, traced
from jaxmoea.core.labels import in_order, labels_of
from jaxmoea.core.problem import BaseProblem, Evaluation, check_sizes
from jaxmoea.problems import _settings
from jaxmoea.problems._calling import BadReturn, Call

MAX_WORKERS = 1024
# Where a host function is tried to count its objectives, as fractions of each range.
_PROBES = (0.5, 0.25, 0.75)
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


class Problem(BaseProblem):
    """Your own function of bounded variables.

    >>> problem = Problem(lambda x: (x[0], 1 - x[0] + x[1]), lower=[0, 0], upper=[1, 1])
    >>> problem.n_obj
    2

    A point whose values hold NaN or inf, or at which a host function raises, is a failed
    evaluation: it is counted and loses to every other point, and the run goes on.

    Args:
        fn: `fn(x, **params)` gives the objectives of one point, as an array, list or tuple. With
            `n_constraints`, and only then, it gives a pair `(f, g)`; g <= 0 is feasible.
        lower, upper: Finite bounds, one for each variable. One of them may be a single number.
        n_obj: The number of objectives. If no option tells it, a host function is called once here.
        n_constraints: The number of constraints.
        maximize: True for objectives to maximise: one flag for all, or one each.
        integer: True for variables that take whole values, which `fn` receives as floats.
        params: Numbers or arrays that `fn` receives as keywords, as floats. A sweep can vary them.
        host: False for a function written in JAX, True for any other.
        vectorized: `fn` takes `(points, n_var)` and gives `(points, n_obj)`, or a list or tuple
            with one column for each objective; likewise for `g`.
        workers: How many processes evaluate a host function side by side.
        variable_names, objective_names: For tables, files and messages. Default: x0, ..., f0, ...
    """

    fn: Callable[..., Any] = static(kw_only=False)
    lower: Any = static(kw_only=False)
    upper: Any = static(kw_only=False)
    n_obj: int = static(None, low=1)
    n_constraints: int = static(0, low=0)
    maximize: Any = static(False)
    integer: Any = static(False)
    params: Any = traced(None)
    host: bool = static(False)
    vectorized: bool = static(False)
    workers: int = static(1, low=1, high=MAX_WORKERS)
    variable_names: Any = static(None)
    objective_names: Any = static(None)

    def __post_init__(self) -> None:
        values = vars(self)
        if self.params is not None and not isinstance(self.params, Mapping):
            raise TypeError(f"params={self.params!r} must be a dict, such as {{'load': 20.0}}.")
        for field in dataclasses.fields(self):
            if field.name in ("n_obj", "n_constraints", "params", "host", "vectorized", "workers"):
                values[field.name] = checked_value(field.name, field, values[field.name])
        values["params"] = self.params or {}
        self._settle_function()
        self._settle_variables()
        self._settle_objectives()

    @property
    def n_var(self) -> int:
        return len(self.integer)

    def bounds(self) -> tuple[ArrayLike, ArrayLike]:
        return vars(self)["lower"], vars(self)["upper"]

    def evaluate(self, x: ArrayLike) -> Evaluation:
        """Evaluate points of shape `(..., n_var)`.

        A host function is called in this process with float64, and its errors are not caught.
        """
        if not self.host:
            return super().evaluate(x)
        points = np.asarray(in_order("x", x, self.variable_names), np.float64)
        if points.shape[-1:] != (self.n_var,):
            raise ValueError(f"x must have the shape (..., {self.n_var}), not {points.shape}.")
        values = self._call(points.reshape(-1, self.n_var))
        return Evaluation(*(v.reshape(*points.shape[:-1], v.shape[1]) for v in values))

    def sample(self, key: Array, size: int) -> Array:
        # Half a step beyond each end, so that rounding makes every integer equally likely.
        margin = 0.5 * np.array(self.integer, jnp.result_type(float))
        lower, upper = self.representable_bounds()
        unit = jax.random.uniform(key, (size, self.n_var))
        return self.project(lower - margin + unit * (upper - lower + 2 * margin))

    def project(self, x: Array) -> Array:
        inside = super().project(x)
        if not any(self.integer):
            return inside
        whole = jnp.round(inside)
        return jnp.where(np.array(self.integer), jnp.where(whole == 0, 0, whole), inside)

    def __repr__(self) -> str:
        name = getattr(self.fn, "__name__", repr(self.fn))
        options = {"n_var": self.n_var, "n_obj": self.n_obj} | {
            option: getattr(self, option)
            for option in ("n_constraints", "params", "host")
            if getattr(self, option)
        }
        return f"Problem({name}, {', '.join(f'{k}={v!r}' for k, v in options.items())})"

    @property
    def objective_signs(self) -> np.ndarray:
        return np.where(self.maximize, -1.0, 1.0)

    @property
    def variable_labels(self) -> tuple[str, ...]:
        return self.variable_names

    @property
    def objective_labels(self) -> tuple[str, ...]:
        return self.objective_names

    @property
    def _call(self) -> Call:
        sizes, names = (self.n_obj, self.n_constraints), self.objective_names
        names = names if isinstance(names, tuple) else _settings.as_tuple(names)
        return Call(self.fn, self.params, *sizes, self.host, self.vectorized, names)

    def evaluate_columns(self, x: Array) -> tuple[Array, Array]:
        if self.host and isinstance(x, jax.core.Tracer):
            raise TypeError("A host=True problem cannot be evaluated under jit, vmap or grad.")
        f, g = self._call(x.T)
        return (f.T, g.T) if self.host else (f.T.astype(x.dtype), g.T.astype(x.dtype))

    def _settle_function(self) -> None:
        if not callable(self.fn):
            raise TypeError(f"fn={self.fn!r} must be a function that takes a point.")
        if self.workers > 1 and not self.host:
            raise ValueError(
                f"workers={self.workers} needs host=True. A JAX function is evaluated for the "
                "whole population at once, in one process."
            )
        try:
            inspect.signature(self.fn).bind(None, **self.params)
        except TypeError as error:
            call = ", ".join(["x", *(f"{name}=..." for name in self.params)])
            raise TypeError(f"The function cannot be called as fn({call}): {error}.") from None
        except ValueError:  # Some compiled functions have no signature to check.
            pass
        if type(self.fn).__hash__ is None:
            vars(self)["fn"] = functools.partial(self.fn)

    def _settle_variables(self) -> None:
        values = vars(self)
        options = {name: values[name] for name in ("lower", "upper", "integer", "variable_names")}
        n_var = _settings.common_length("variables", **options)
        if n_var is None:
            raise ValueError(
                f"lower={values['lower']!r} and upper={values['upper']!r} do not tell the number "
                "of variables. Give a list with one bound for each, such as lower=[0, 0]."
            )
        # Without names, the first option with labels gives the order for the others.
        labelled = [_settings.as_tuple(self.variable_names), *map(labels_of, options.values())]
        for name in ("lower", "upper", "integer"):
            values[name] = in_order(name, values[name], next(filter(None, labelled), None))
        values["variable_names"] = _settings.names(
            "variable_names", self.variable_names, "x", n_var
        )
        values["integer"] = _settings.flags("integer", self.integer, n_var)
        values["lower"], values["upper"] = _settings.box(
            *self.bounds(), self.integer, self.variable_names
        )

    def _settle_objectives(self) -> None:
        values = vars(self)
        options = {name: values[name] for name in ("n_obj", "maximize", "objective_names")}
        values["n_obj"] = _settings.common_length("objectives", **options)
        check_sizes("Problem", None, self.n_obj)
        if not self.host:
            values["n_obj"] = self._traced_objective_count()
        elif self.n_obj is None:
            values["n_obj"] = self._probed_objective_count()
        check_sizes("Problem", None, self.n_obj)
        values["maximize"] = in_order("maximize", self.maximize, self._call.names)
        values["maximize"] = _settings.flags("maximize", self.maximize, self.n_obj)
        values["objective_names"] = _settings.names(
            "objective_names", self.objective_names, "f", self.n_obj
        )
        _settings.check_distinct(self.variable_names + self.objective_names)

    def _traced_objective_count(self) -> int:
        """Trace the function, which also finds its faults before anything is compiled."""
        # An odd number of points, so that rows cannot pass for objectives.
        x = jax.ShapeDtypeStruct((101, self.n_var), jnp.result_type(float))
        try:
            f, _ = jax.eval_shape(lambda x, p: self._call._replace(params=p)(x), x, self.params)
        except _NOT_TRACEABLE as error:
            frames = inspect.getinnerframes(error.__traceback__)  # type: ignore[arg-type]
            own = getattr(getattr(self.fn, "__code__", None), "co_filename", None)
            lines = [f" at line {frame.lineno}" for frame in frames if frame.filename == own]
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
        self._check_indices()
        return f.shape[1]

    def _check_indices(self) -> None:
        """JAX reads the last variable for any index past it. A NumPy array raises."""
        x = (self.lower + self.upper) / 2
        try:
            with warnings.catch_warnings(action="ignore"):
                jax.eval_shape(
                    lambda p: self.fn(x[None] if self.vectorized else x, **p), self.params
                )
        except Exception as error:
            if isinstance(error, IndexError) and str(error).endswith(f"with size {self.n_var}"):
                raise ValueError(
                    f"The function reads past the {self.n_var} variables that have bounds "
                    f"({error}). Indices start at 0."
                ) from error

    def _probed_objective_count(self) -> int:
        errors = []
        for fraction in _PROBES:
            x = self.lower + fraction * (self.upper - self.lower)
            try:
                f, _ = self._call(np.where(self.integer, np.round(x), x)[None])
            except BadReturn:
                raise
            except Exception as error:
                errors.append(error)
            else:
                # A lone NaN may stand for a failure of any number of objectives.
                if f.shape[1] > 1 or np.isfinite(f).all():
                    return f.shape[1]
        cause = errors[0] if errors else None
        raise ValueError(
            f"The function failed at the {len(_PROBES)} points tried to count its objectives "
            f"({'it gave NaN' if cause is None else repr(cause)}). If it works elsewhere, "
            "give n_obj."
        ) from cause


def _bound_field(name: str) -> property:
    """A field that is stored as a tuple, which JAX can hash, and read as an array."""
    return property(
        # A broadcast is read-only, so a write fails and does not go to a copy unnoticed.
        lambda problem: np.broadcast_to(vars(problem)[name], np.shape(vars(problem)[name])),
        lambda problem, value: vars(problem).update({name: value}),
    )


Problem.lower, Problem.upper = _bound_field("lower"), _bound_field("upper")  # type: ignore[method-assign]
