"""Which version of a user's problem and algorithm a run is about to use."""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.compile.costs import array_sizes
from jaxmoea.core import steps
from jaxmoea.core.algorithm import Algorithm
from jaxmoea.core.component import of_type
from jaxmoea.core.gradients import outputs_and_gradients
from jaxmoea.core.messages import warn_user
from jaxmoea.core.problem import BaseProblem
from jaxmoea.core.shapes import blank_points
from jaxmoea.core.steps import unstarted_runs
from jaxmoea.core.users_code import (
    HOST_REMEDY,
    POINTS_TRACED,
    code_key,
    has_users_class,
    has_users_code,
    takes_gradients,
)
from jaxmoea.kernels.lanes import shaped_for
from jaxmoea.tracing.bounded_cache import BoundedCache
from jaxmoea.tracing.digests import needed
from jaxmoea.tracing.retracing import Trace
from jaxmoea.tracing.settings import JaxSettings

_OVER_POINTS = (
    "The problem takes a sum, mean or extreme over all the points at once, so each point's values "
    "depend on the others. Give it an axis: 0 in a problem class, and 1 in a vectorized function."
)
_REMEDIES = {"problem": HOST_REMEDY, "algorithm": "Draw with jax.random from the key it is given."}
_CHECKED: BoundedCache[Any] = BoundedCache(256)


class CodeFingerprint:
    """The user's code in a problem and an algorithm, as it is now. Built-in ones cost nothing.

    Attributes:
        key: Equal for equal code, within this process. None where there is no code of the user's.
    """

    def __init__(self, problem: BaseProblem, algorithm: Algorithm, dtype: np.dtype) -> None:
        self._given, self._dtype = of_type((problem, algorithm), dtype), dtype
        self._settings = JaxSettings.current()
        with self._tracing():
            own = self._own = self._given[0].function_trace()
            keys = [_checked_key("problem", own)] if own else []
            if not own or has_users_code(algorithm) or takes_gradients(algorithm):
                keys += [_checked_key(role, trace) for role, trace in self._traces.items()]
        self.key = tuple(keys) or None

    @functools.cached_property
    def portable(self) -> dict[str, str]:
        """A digest for a store, of the "problem" and the "algorithm" if they are a user's."""
        return {role: trace.portable_digest[:32] for role, trace in self._traces.items()}

    @functools.cached_property
    def calls_back(self) -> bool:
        """Whether the problem leaves JAX through a callback, whose inside no digest covers."""
        text = str(self._traces["problem"].jaxpr) if "problem" in self._traces else ""
        return "pure_callback" in text or "io_callback" in text

    @property
    def has_ordered_effects(self) -> bool:
        """Whether it prints or calls back in a fixed order, which JAX allows on one device only."""
        traces = [self._own] if self._own else self._traces.values()
        return any("Ordered" in type(one).__name__ for own in traces for one in own.jaxpr.effects)

    def working_bytes(self, points: int) -> int:
        """A high guess of the memory that the user's code takes in one run, for so many points.

        XLA may never store the arrays that this counts, so only compiling tells.
        """
        total = 0
        for role, trace in self._traces.items():
            sizes = list(array_sizes(trace.jaxpr))
            if role == "problem":
                sizes = [
                    s // POINTS_TRACED * points if s % POINTS_TRACED == 0 else s for s in sizes
                ]
            total += sum(sizes)
        return total

    @functools.cached_property
    def _traces(self) -> dict[str, Trace]:
        """All that a run asks of the user's code, by role."""
        (problem, algorithm), dtype, found = self._given, self._dtype, {}
        run = jax.tree.map(lambda leaf: leaf[0], unstarted_runs([0], 0))
        with self._tracing():
            if has_users_class(problem) or (has_users_code(problem) and not problem.host):
                x = jax.ShapeDtypeStruct((POINTS_TRACED, problem.n_var), dtype)
                uses = functools.partial(_problem_uses, algorithm)
                found["problem"] = Trace(uses, problem, run.seed, x)
            if has_users_code(algorithm):
                found["algorithm"] = Trace(_algorithm_uses, *self._given, run, np.zeros((), dtype))
        return found

    @contextlib.contextmanager
    def _tracing(self) -> Iterator[None]:
        # In one shape on every machine, so that a store's digests hold on all.
        with jax.enable_x64(self._dtype == np.float64), shaped_for("cpu"), self._settings.applied():
            yield


def _checked_key(role: str, trace: Trace) -> object:
    key = code_key(trace, f"The {role}'s code", _REMEDIES[role])
    if role == "problem" and not _CHECKED.get(key):
        if _sums_over_points(trace.jaxpr):
            warn_user(_OVER_POINTS)
        else:
            _CHECKED.put(key, True)
    return key


def _sums_over_points(jaxpr: Any) -> bool:
    """Whether floats are reduced along the points. Flags may be, as for a loop's condition."""
    for equation in needed(jaxpr, effects=False):
        if equation.primitive.name in ("reduce_sum", "reduce_prod", "reduce_max", "reduce_min"):
            operand = equation.invars[0].aval
            sizes = [operand.shape[axis] for axis in equation.params["axes"]]
            if POINTS_TRACED in sizes and jnp.issubdtype(operand.dtype, jnp.floating):
                return True
        if equation.primitive.name == "jit" and _sums_over_points(equation.params["jaxpr"].jaxpr):
            return True
    return False


def _problem_uses(algorithm: Algorithm, problem: BaseProblem, seed: Array, x: Array) -> Any:
    """All that a run asks of the user's code in a problem. A host function is asked each time."""
    uses: list[Any] = []
    # The space of a `Problem` is the library's code, and may change with its version.
    if has_users_class(problem):
        key = jax.random.wrap_key_data(seed[:1], impl="philox2x32")
        facts = (
            problem.lower,
            problem.upper,
            problem.objective_signs,
            getattr(problem, "integer", 0),
        )
        uses += [jnp.asarray(values, float) for values in facts]
        uses += [problem.project(x), problem.sample(key, len(x))]
    if not problem.host:
        uses.append(problem.evaluate_columns(x.T))
        if limits := problem.with_precomputation().known_limits:
            uses += [limits.values(x), limits.repaired and limits.repaired(x)]
    if algorithm.needs_gradients:
        uses.append(jax.vmap(jax.jacrev(problem.evaluate))(x))
    elif algorithm.uses_any_gradients and not problem.host:
        uses.append(outputs_and_gradients(problem.with_precomputation(), x)[1])
    return uses


def _algorithm_uses(
    problem: BaseProblem, algorithm: Algorithm, run: steps.Run, value: Array
) -> Any:
    """A start and a round, with `value` for all that the problem would give."""

    def evaluated(x: Array) -> Any:
        return jax.tree.map(lambda blank: blank + value, blank_points(problem, algorithm, x))

    problem, round_ = problem.with_precomputation(), run.horizon
    first = evaluated(jnp.zeros((algorithm.initial_size, problem.n_var)))
    started = steps.start(problem, algorithm, run, *first)
    run, x = steps.ask(problem, algorithm, steps.begin(problem, algorithm, started), round_)
    run = steps.end(problem, algorithm, steps.tell(problem, algorithm, run, round_, *evaluated(x)))
    sizes = algorithm.rounds, min(algorithm.archive_size or 0, 2**31 - 1)
    return started, x, run, algorithm.population(run.state), sizes
