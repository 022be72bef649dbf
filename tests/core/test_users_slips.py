"""A slip in a user's operator, algorithm or repair never passes for a result."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea import algorithms, extend, operators
from jaxmoea.variables import Choice
from tests.toys import RandomWalk, Tilted, watched

MEMBERS = extend.Population(jnp.arange(5.0)[:, None], jnp.ones((5, 2)), jnp.zeros(5))


class Levy(operators.Mutation):
    def mutate(self, key, x, problem):
        return x + 0.01 * jax.random.normal(key, x.shape) ** (1 / 1.5)


class LevySteps(operators.Polynomial):
    def mutate(self, key, x, problem):
        return x + jnp.nan


class Blind(RandomWalk):
    """Its first child has NaN."""

    def ask(self, context, state):
        x, state = super().ask(context, state)
        return x.at[0].set(jnp.nan), state

    def tell(self, context, state, offspring):
        return offspring


class Repaired(Tilted):
    def project(self, x):
        return super().project(jnp.sqrt(x - 0.2) + 0.1)


@pytest.mark.parametrize("host", [False, True])
@pytest.mark.parametrize("kind", [algorithms.NSGA2, algorithms.MOEAD])
def test_nan_from_a_mutation_is_a_failure_and_never_the_lower_bound(tmp_path, kind, host):
    problem = jm.Problem(lambda x: x, [0, 0], 1, host=host)
    options = {"archive": jm.archives.Unbounded(), "log": tmp_path / "calls.csv"}
    with pytest.warns(RuntimeWarning, match="Levy gave points with NaN"):
        result = jm.minimize(problem, kind(pop_size=20, mutation=Levy()), 2, **options)
    assert result.evaluations == 60 and 20 < result.failures < 40 and result.x.any(1).all()
    log = pd.read_csv(tmp_path / "calls.csv")
    assert len(log) == 60 - result.failures and set(log.call_status) == {"ok"}


def test_so_it_is_where_variables_are_redrawn():
    space = {"u": Choice([1, 2, "c"]), "v": Choice(list("abcdefg"))}
    problem, calls = watched(lambda x: (x["u"] == 1, x["v"] == "a"), variables=space)
    with pytest.warns(RuntimeWarning, match="LevySteps gave"):
        result = jm.minimize(problem, algorithms.NSGA2(pop_size=4, mutation=LevySteps()), 2)
    assert (len(calls), result.failures) == (4, 8)


@pytest.mark.parametrize("host", [False, True])
def test_a_sweep_counts_each_such_point(host):
    problem = jm.Problem(lambda x: x, [0, 0], 1, host=host)
    with pytest.warns(RuntimeWarning, match="Blind gave"):
        data = jm.sweep(problem, Blind(), generations=3, seeds=3, ref_point=(2, 2))
    assert (data.failures == 3).all() and (data.evaluations == 32).all()


def test_an_optimizer_hands_out_no_such_point_and_evolve_fails_it(tmp_path):
    optimizer = jm.Optimizer(Blind(), lower=[0, 0], upper=1, n_obj=2)
    optimizer.tell(optimizer.ask())
    with pytest.warns(RuntimeWarning, match="Blind gave"):
        assert len(x := optimizer.ask()) == 7
    optimizer.save(tmp_path / "run.npz")
    optimizer = jm.Optimizer.load(tmp_path / "run.npz", Blind())
    optimizer.tell(x)
    assert (optimizer.result().failures, optimizer.evaluations) == (1, 16)
    last = jm.evolve(Tilted(), Blind(), jax.random.key(0), 1)
    assert np.isinf(last.violation).tolist() == [True] + [False] * 7


def test_nan_from_a_repair_outlasts_its_clipping():
    with pytest.warns(RuntimeWarning, match="Repaired.project gave"):
        result = jm.minimize(Repaired(), algorithms.NSGA2(pop_size=20), 3)
    assert result.failures and result.x.min() >= 0.1


def test_take_reads_rows_as_numpy_does():
    for take in (MEMBERS.take, jax.jit(lambda rows: MEMBERS.take(rows))):
        assert take(np.array([-1, -2, 0])).x.ravel().tolist() == [4, 3, 0]
    with pytest.raises(IndexError, match="5 members"):
        MEMBERS.take([-1, -2, 7])


class WithNumpy(RandomWalk):
    def tell(self, context, state, offspring):
        return offspring.take(np.argsort(np.asarray(offspring.f[:, 0])))


class WithMask(RandomWalk):
    def tell(self, context, state, offspring):
        return offspring._replace(x=offspring.x[offspring.violation == 0])


class WithIf(RandomWalk):
    def tell(self, context, state, offspring):
        return state if context.generation % 50 else offspring


class WithDict(RandomWalk):
    def init(self, context, population):
        return {"members": population}


class WithDataclass(RandomWalk):
    def init(self, context, population):
        return dataclasses.make_dataclass("State", ["population"])(population)


class WithoutState(RandomWalk):
    def ask(self, context, state):
        return state.x


class WithoutReturn(RandomWalk):
    def tell(self, context, state, offspring):
        pass


class WithAttribute(RandomWalk):
    def begin(self, context, state):
        self.step = 1


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        (WithoutState, "return x, state"),
        (WithoutReturn, "a NoneType as the state"),
        (WithAttribute, "self.step = 1.*in the state"),
        (WithNumpy, "np.argsort.*Use jax.numpy"),
        (WithMask, "violation == 0.*boolean mask.*jnp.where"),
        (WithIf, "generation % 50.*jax.lax.cond"),
        (WithDict, "a dict.*NamedTuple"),
        (WithDataclass, "a State.*register_dataclass"),
    ],
)
def test_an_error_names_the_line_the_cause_and_the_remedy(kind, words):
    for run in (
        lambda: jm.minimize(Tilted(), kind(), 1),
        lambda: jm.sweep(Tilted(), kind(), generations=1),
        lambda: jm.evolve(Tilted(), kind(), jax.random.key(0), 1),
        lambda: jm.Optimizer(kind(), lower=[0], upper=1, n_obj=2),
    ):
        place = rf"{kind.__name__}\.\w+, at line \d+ of \S+test_users_slips.py"
        with pytest.raises(TypeError, match=f"(?s){place}.*{words}") as caught:
            run()
        assert len(str(caught.value).splitlines()) <= 3
