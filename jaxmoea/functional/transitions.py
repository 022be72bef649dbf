"""What the pure functions compile, for a problem and an algorithm that have been checked."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.core import loop, steps
from jaxmoea.core.algorithm import Algorithm, Details
from jaxmoea.core.equalities import onto_equalities
from jaxmoea.core.gradients import all_gradients, outputs_and_gradients
from jaxmoea.core.known_limits import admitted
from jaxmoea.core.nan_points import may_ask_for_nan, told_without_nan
from jaxmoea.core.population import Population
from jaxmoea.core.problem import BaseProblem, Evaluation
from jaxmoea.core.steps import Run
from jaxmoea.core.users_code import jit_by_content
from jaxmoea.driver.stages import first_points
from jaxmoea.kernels.rows import with_nan_of


class State(NamedTuple):
    """A run after its last complete generation, and the rounds of the next.

    Attributes:
        working: The algorithm's state in these. A steady-state algorithm always has one, so that
            each round leaves the same tree. Any other has one only between `ask` and `tell`.
    """

    run: Run
    round: Array
    working: Any


@jit_by_content
def started(
    problem: BaseProblem, algorithm: Algorithm, seed: Array, horizon: Array, initial: Array
) -> State:
    run = steps.unstarted(seed, horizon)
    problem, x = first_points(problem, algorithm, run, initial)
    run = loop.evaluate_first(problem, algorithm, run, x)[0]
    working = steps.begin(problem, algorithm, run).state if algorithm.rounds > 1 else None
    return State(run, jnp.int32(0), working)


@jit_by_content
def advanced(problem: BaseProblem, algorithm: Algorithm, state: State, generations: Array) -> State:
    """One program serves any number of generations, so steps round as a whole run does."""
    run = loop.advance(problem.with_precomputation(), algorithm, state.run, generations)
    return State(run, jnp.int32(0), state.working if algorithm.rounds > 1 else None)


@jit_by_content
def asked(problem: BaseProblem, algorithm: Algorithm, state: State) -> tuple[Array, State]:
    problem, (run, round_, working) = problem.with_precomputation(), state

    def begun() -> Any:
        return steps.begin(problem, algorithm, run).state

    working = begun() if algorithm.rounds == 1 else lax.cond(round_ == 0, begun, lambda: working)
    after, wanted = steps.ask(problem, algorithm, run._replace(state=working), round_)
    wanted = admitted(problem, wanted, loop.members_to_move_to(problem, algorithm, run))
    x = problem.project(onto_equalities(problem, wanted))
    x = with_nan_of(x, wanted) if may_ask_for_nan(problem, algorithm) else x
    return problem.values_of_codes(x), State(run, round_, after.state)


@jit_by_content
def told(
    problem: BaseProblem, algorithm: Algorithm, state: State, x: Array, evaluation: Evaluation
) -> State:
    problem, (before, round_, working) = problem.with_precomputation(), state
    x, gradients = problem.codes_of_values(x), None
    noisy = steps.with_noise(problem, algorithm, before, round_, len(x))
    if algorithm.needs_gradients:
        gradients = all_gradients(noisy, x, evaluation.g)
    elif algorithm.uses_any_gradients:
        gradients = outputs_and_gradients(noisy, x)[1]
    details = Details(gradients, evaluation.g if algorithm.needs_constraints else None)

    def tell(run: Run, offspring: Population) -> Run:
        return steps.tell(problem, algorithm, run, round_, offspring, details)

    offspring = steps.assessed(problem, x, evaluation)
    run = told_without_nan(tell, before._replace(state=working), x, offspring, None)[0]
    if algorithm.rounds == 1:
        return State(steps.end(problem, algorithm, run), round_, None)
    after = lax.cond(
        round_ + 1 == algorithm.rounds,
        lambda: steps.end(problem, algorithm, run),
        lambda: run._replace(state=before.state),
    )
    return State(after, (round_ + 1) % algorithm.rounds, run.state)
