"""The contract that every problem keeps."""

import enum
import numbers
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxmoea.core.component import Component
from jaxmoea.core.labels import in_order
from jaxmoea.kernels import boxes
from jaxmoea.kernels.lanes import materialize, over_columns
from jaxmoea.kernels.rows import with_nan_of
from jaxmoea.tracing.ownership import is_library
from jaxmoea.tracing.pytrees import is_traced
from jaxmoea.tracing.retracing import SharedTraces, Trace

# A population of 100 then takes 400 MB, and a generation several times that.
MAX_VARIABLES = 1_000_000
# The kernels are unrolled over the objectives, so compiling takes minutes towards this many.
MAX_OBJECTIVES = 500


def check_sizes(name: str, n_var: Any, n_obj: Any) -> None:
    """Raise if a problem is past the limits. Anything but a number is left to other checks."""
    for option, count, limit in (("n_var", n_var, MAX_VARIABLES), ("n_obj", n_obj, MAX_OBJECTIVES)):
        if isinstance(count, numbers.Integral) and int(count) > limit:
            raise ValueError(
                f"{name}: {option}={count:,} is past the limit of {limit:,}. Use fewer."
            )


class Evaluation(NamedTuple):
    """Objectives `f` in the user's signs, and constraint values `g`, feasible when all <= 0."""

    f: Array
    g: Array


class Outputs(NamedTuple):
    """What a function gave for some points, a row each.

    Attributes:
        g: The constraints and then the equalities, as they were returned.
        extras: Its other outputs by name, each with an entry for every point.
    """

    f: Any
    g: Any
    extras: dict[Any, Any]


class Equalities(NamedTuple):
    """The last `number` constraints, onto which up to so many Newton `steps` move a point."""

    number: int
    tolerance: float
    steps: int


class Conditions(NamedTuple):
    """Of variables that only some points use. All three work on codes.

    Attributes:
        used: The mask of the columns that each point uses, in NumPy or JAX.
        with_stand_ins: The points with one fixed value in each of the other columns, likewise.
        sample: Like that of a problem, but with random values in all columns.
    """

    used: Callable[[Any], Any]
    with_stand_ins: Callable[[Any], Any]
    sample: Callable[[Array, int], Array]


class Limits(NamedTuple):
    """What must hold before a function is called. Both take codes `(points, n_var)`.

    Attributes:
        values: Gives `(points, number)`, all at most 0 where a point may be evaluated.
        repaired: Gives the nearest codes to the points to use in their place, and these points'
            values. None for no repair.
    """

    number: int
    values: Callable[[Any], Any]
    repaired: Callable[[Any], Any] | None


class Kind(enum.IntEnum):
    """What a column holds, as algorithms search it. `operators/by_kind.py` says how each varies."""

    REAL = 0
    INTEGER = 1
    # A whole number that stands for one of several values, which have no order.
    CHOICE = 2
    # The item at one place of a permutation.
    PERMUTATION = 3


class BaseProblem(Component):
    """A search space and the functions on it.

    A subclass gives `n_var` and `n_obj` (as static fields or plain class attributes), `bounds`
    and `objectives`. It may add `constraints` with `n_constraints`, and `pareto_set` or
    `pareto_front`.
    """

    if TYPE_CHECKING:  # Read-only, so that a subclass may use a field, an attribute or a property.

        @property
        def n_var(self) -> int: ...
        @property
        def n_obj(self) -> int: ...
        @property
        def n_constraints(self) -> int: ...
        @property
        def host(self) -> bool: ...

    else:
        n_constraints = 0
        host = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_sizes(type(self).__name__, vars(self).get("n_var"), vars(self).get("n_obj"))

    def bounds(self) -> tuple[ArrayLike, ArrayLike]:
        """The lower and upper bounds: one number each, or one for each variable."""
        raise NotImplementedError(f"{type(self).__name__} must define bounds().")

    def objectives(self, x: Array) -> Sequence[Array] | Array:
        """One row of values for each objective. `x` is `(n_var, points)`: `x[0]` is a variable."""
        raise NotImplementedError(f"{type(self).__name__} must define objectives(x).")

    def constraints(self, x: Array) -> Sequence[Array] | Array:
        """One row of values for each constraint, feasible where <= 0. `x` is as in `objectives`."""
        return jnp.zeros((0, x.shape[1]), x.dtype)

    def pareto_set(self, n: int = 1000) -> np.ndarray:
        """About `n` Pareto-optimal points, where they are known."""
        raise NotImplementedError(f"The Pareto set of {type(self).__name__} is not known.")

    def pareto_front(self, n: int = 1000) -> np.ndarray:
        """About `n` points of the true front, none dominated, where it is known."""
        try:
            optimal = self.pareto_set(n)
        except NotImplementedError:
            raise NotImplementedError(f"The front of {type(self).__name__} is not known.") from None
        with jax.enable_x64(True):
            return np.asarray(self.evaluate(optimal).f)

    @property
    def lower(self) -> Any:
        """The lower bound of each variable."""
        return _bound(self, 0)

    @property
    def upper(self) -> Any:
        """The upper bound of each variable."""
        return _bound(self, 1)

    def evaluate(self, x: ArrayLike) -> Evaluation:
        """Evaluate points of shape `(..., n_var)`, in JAX's current float type."""
        points = jnp.asarray(in_order("x", x, lambda: self.variable_labels), dtype=float)
        if points.shape[-1:] != (self.n_var,):
            raise ValueError(
                f"{type(self).__name__} has {self.n_var} variables, so x must have the shape "
                f"(..., {self.n_var}), not {points.shape}."
            )
        rows = self.evaluate_columns(points.reshape(-1, self.n_var).T)
        return Evaluation(*(r.T.reshape(*points.shape[:-1], len(r)) for r in rows))

    def sample(self, key: Array, size: int) -> Array:
        """`size` points drawn uniformly from the space."""
        lower, upper = self.representable_bounds()
        return self.project(lower + jax.random.uniform(key, (size, self.n_var)) * (upper - lower))

    def project(self, x: Array) -> Array:
        """The nearest points of the space to `x`, of shape `(..., n_var)`."""
        inside = boxes.clipped(x, *self.representable_bounds())
        # A user's repair may end by calling this.
        return inside if is_library(type(self).project.__module__) else with_nan_of(inside, x)

    # The hooks below are for the rest of the library. Their names are long so that they do not
    # meet those of a user's subclass.

    @property
    def objective_signs(self) -> np.ndarray:
        """-1 for each objective that is maximised, 1 for the others."""
        return np.ones(self.n_obj)

    @property
    def projects_by_clipping(self) -> bool:
        """Whether `project` does no more than clip to the bounds."""
        return type(self).project is BaseProblem.project

    @property
    def variable_labels(self) -> tuple[str, ...]:
        """What tables, files and messages call each variable."""
        return tuple(f"x{i}" for i in range(self.n_var))

    @property
    def objective_labels(self) -> tuple[str, ...]:
        """What they call each objective."""
        return tuple(f"f{i}" for i in range(self.n_obj))

    @property
    def constraint_labels(self) -> tuple[str, ...]:
        """What they call each constraint, equalities last. A run has one value for each."""
        return tuple(f"g{i}" for i in range(self.n_constraints))

    @property
    def variable_kinds(self) -> np.ndarray | None:
        """The `Kind` of each column; None if all are real."""
        return None

    @property
    def permutation_columns(self) -> tuple[slice, ...]:
        """Those of each permutation."""
        return ()

    @property
    def variable_conditions(self) -> Conditions | None:
        """Those of the space that algorithms search; None if every point uses all variables."""
        return None

    @property
    def unbounded_variables(self) -> np.ndarray | None:
        """The mask of those that may leave the box, which only gives their scale. None for none."""
        return None

    def codes_of_values(self, x: Any) -> Any:
        """The inverse of `values_of_codes`."""
        return x

    @property
    def is_stochastic(self) -> bool:
        """Whether two evaluations of one point may differ."""
        return False

    @property
    def is_resampled(self) -> bool:
        """Whether a run evaluates its members again as it goes, and its front at the end."""
        return self.is_stochastic

    @property
    def evaluates_points_once(self) -> bool:
        """Whether a run must not evaluate any point a second time."""
        return False

    @property
    def may_reject_points(self) -> bool:
        """Whether a point that breaks a constraint may lack other values, and be no failure."""
        return True

    @property
    def followed_equalities(self) -> Equalities | None:
        """Those that new points are moved onto, if any."""
        return None

    @property
    def known_limits(self) -> Limits | None:
        """Those that every point keeps before it is evaluated, if any."""
        return None

    @property
    def parallel_calls(self) -> int:
        """How many calls of a host function run side by side."""
        return 1

    def with_noise_key(self, key: Array) -> "BaseProblem":
        """This problem, if it `is_stochastic`, with the random key of its next evaluation."""
        return self

    def in_scenarios(self, words: Any) -> "BaseProblem":
        """This problem with common random numbers, if it takes them: see `steps.scenarios`."""
        return self

    def without_noise(self) -> "BaseProblem | None":
        """The problem whose values are this one's means; None where only sampling gives them."""
        return None if self.is_stochastic else self

    def sharing_traces(self, traces: SharedTraces) -> "BaseProblem":
        """This problem for one call of the library, which then traces its function only once."""
        return self

    def function_trace(self) -> Trace | None:
        """That one trace, where it is all the user's code that the problem has."""
        return None

    def values_of_codes(self, x: Any) -> Any:
        """Points of the space that algorithms search, `with_precomputation`, as users see them."""
        return x

    @property
    def knows_whole_front(self) -> bool:
        """False where `pareto_front` gives only the part of the true front that is usual."""
        return True

    @property
    def has_only_best_known_front(self) -> bool:
        """True where `pareto_front` gives the best that long runs have found."""
        return False

    def exact_front_hypervolume(self, ref_point: np.ndarray) -> float | None:
        """The hypervolume of the whole true front, or None where no formula gives it."""
        return None

    def representable_bounds(self) -> tuple[Any, Any]:
        """The bounds in JAX's current float type, rounded inwards so that no point leaves them."""
        return boxes.representable(self.lower, self.upper, self.unbounded_variables)

    def evaluate_columns(self, x: Array) -> tuple[Array, Array]:
        """The objectives and constraints at the columns of `x`, one row each."""
        f, g = jnp.asarray(self.objectives(x), x.dtype), jnp.asarray(self.constraints(x), x.dtype)
        parts = (f, "objectives", "n_obj"), (g, "constraints", "n_constraints")
        for rows, method, count in parts:
            expected = (getattr(self, count), x.shape[1])
            if rows.shape != expected:
                raise ValueError(
                    f"{type(self).__name__}.{method} gave the shape {rows.shape}. It must give "
                    f"({count}, points), here {expected}."
                )
        return f, g

    def outputs_at_values(self, x: Any) -> Outputs:
        """All that the function gives for the values `(points, n_var)`, as a log holds it."""
        f, g = self.evaluate_columns(x.T)
        return Outputs(f.T, g.T, {})

    def as_inequality_constraints(self, g: Any) -> Any:
        """The constraints of such outputs, in the form that is feasible where all are <= 0."""
        return g

    def with_precomputation(self) -> "BaseProblem":
        """This problem as algorithms search it, with all computed that can be before the loop."""
        return self

    def project_and_evaluate(self, x: Array) -> tuple[Array, Evaluation]:
        """Project and evaluate `(points, n_var)`: one step, as the two may share work."""

        def visit_columns(columns: Array) -> tuple[Array, ...]:
            inside = materialize(_projected_columns(self, columns))
            return inside, *self.evaluate_columns(inside)

        if len(x) == 1 and not jax.tree.leaves(self) and not self.is_stochastic:
            x, f, g = (rows.T for rows in over_columns(visit_columns)(x.T))
            return x, Evaluation(f, g)
        x = materialize(self.project(materialize(x)))
        f, g = materialize(self.evaluate_columns(materialize(x.T)))
        return x, Evaluation(f.T, g.T)


def _projected_columns(problem: BaseProblem, columns: Array) -> Array:
    if not problem.projects_by_clipping:
        return problem.project(columns.T).T
    # Between two transposes, XLA would store the result by points, and read it one at a time.
    bounds = (np.reshape(side, (-1, 1)) for side in problem.representable_bounds())
    return boxes.clipped(columns, *bounds)


def _bound(problem: BaseProblem, side: int) -> Any:
    try:
        bound = problem.bounds()[side]
    except jax.errors.TracerArrayConversionError:
        raise TypeError(
            f"{type(problem).__name__}.bounds gives a traced field to NumPy. Declare that field "
            "with static(...), or compute with jax.numpy there."
        ) from None
    xp: Any = jnp if is_traced(bound) else np
    return xp.broadcast_to(xp.asarray(bound, float), (problem.n_var,))
