"""A model as a variable."""

import subprocess
import sys

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax import linen, nnx

import jaxmoea as jm
from jaxmoea.variables import Real, Tree
from tests.toys import RandomWalk

KEY = jax.random.key(0)
INPUT = np.array([0.5, -1, 2], np.float32)


class Dropping(nnx.Module):
    """It holds a key and a count beside its weights."""

    def __init__(self):
        rngs = nnx.Rngs(0)
        self.layer = nnx.Linear(3, 2, rngs=rngs)
        self.dropout = nnx.Dropout(0.5, deterministic=True, rngs=rngs)

    def __call__(self, x):
        return self.dropout(self.layer(x))


def plain():
    weights = {"w": jnp.arange(6.0).reshape(2, 3), "b": np.ones(2)}
    return weights | {"order": jnp.array([1, 0]), "key": KEY, "act": jnp.tanh, "gain": 0.5}


def apply_plain(model, x):
    return model["gain"] * model["act"](model["w"] @ x / 9 + model["b"])[model["order"]]


# How each is made and called, and its number of weights.
MODELS = {
    "equinox": (lambda: eqx.nn.MLP(3, 2, 4, 1, key=KEY), lambda model, x: model(x), 26),
    "linen": (lambda: linen.Dense(2).init(KEY, INPUT), linen.Dense(2).apply, 8),
    "nnx": (Dropping, lambda model, x: model(x), 8),
    "plain": (plain, apply_plain, 8),
}


def first_population(variable, size=2000):
    problem = jm.Problem(lambda x: (0.0, 1.0), variables={"net": variable}, n_obj=2, host=True)
    return jm.minimize(problem, RandomWalk(pop_size=size), 0).population.x


@pytest.mark.parametrize("host", [False, True], ids=["jax", "host"])
@pytest.mark.parametrize("library", MODELS)
def test_a_model_is_searched_from_its_own_weights_and_comes_back(library, host):
    make, apply, count = MODELS[library]
    model = make()
    problem = jm.Problem(
        lambda x: apply(x["net"], INPUT), variables={"net": Tree(model)}, host=host
    )
    result = jm.minimize(problem, RandomWalk(), 0)
    assert result.x.shape[1] == count
    assert np.isclose(result.population.f, apply(model, INPUT), 1e-5).all(1).sum() == 1
    found = result.solution(-1)["net"]
    assert jax.tree.structure(found) == jax.tree.structure(model)
    np.testing.assert_allclose(apply(found, INPUT), result.f[-1], 1e-5)
    again = jm.minimize(problem, RandomWalk(), 0, initial={"net": found}, seed=1)
    np.testing.assert_array_equal(again.population.x[0], result.x[-1])


def test_all_but_the_float_arrays_stays():
    model, seen = plain(), []
    problem = jm.Problem(
        lambda x: seen.append(x["net"]) or (0, 1),
        variables={"net": Tree(model)},
        n_obj=2,
        host=True,
    )
    jm.minimize(problem, RandomWalk(), 0)
    assert len({own["w"].tobytes() for own in seen}) == 8
    assert all(own[name] is model[name] for own in seen for name in ("order", "key", "act", "gain"))
    assert problem.variable_names[1:4] == ("net.b[1]", "net.w[0][0]", "net.w[0][1]")


@pytest.mark.parametrize(
    ("sigma", "spread"), [(None, [2, 2, 0.05, 0.05, 0.5 * np.sqrt(32.02 / 5)]), (0.3, [0.3] * 5)]
)
def test_the_first_points_spread_by_sigma_or_by_the_size_of_each_array(sigma, spread):
    x = first_population(Tree([np.array([4.0, -4]), np.array([0.1, 0.1]), np.zeros(1)], sigma))
    # Five standard errors of 2,000 draws.
    np.testing.assert_allclose(x.std(0), spread, 5 / np.sqrt(4000))
    assert (abs(x.mean(0) - [4, -4, 0.1, 0.1, 0]) < 5 * np.array(spread) / np.sqrt(2000)).all()


def test_training_a_model_in_place_leaves_its_tree_as_it_was():
    model = Dropping()
    tree = Tree(model)
    model.layer.bias[...] += 1
    assert tree.options() == Tree(Dropping()).options() != Tree(model).options()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Tree({"rate": 0.5, "n": np.arange(3)}), "has no array of floats"),
        (lambda: Tree({"w": np.array([1, np.nan])}), r"model\.w"),
        (lambda: Tree(np.ones(2), sigma=0), "sigma"),
        (lambda: Tree(np.ones(1_000_001)), "past the limit"),
        (lambda: jm.Problem(sum, variables={"w": Tree(np.ones(200)), "W": Real(0, 1)}), "twice"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("width", [3, 300])
@pytest.mark.parametrize(
    ("given", "message"),
    [
        (lambda n: {"w": np.ones((n, 2))}, r"model.w of the shape \(\d+, 2\), where .* \(2, \d+\)"),
        (lambda n: {"v": np.ones((2, n))}, "It has model.v .* the Tree has model.w"),
        (lambda n: np.ones(2 * n + 1), r"It has the shape \(\d+,\), and must have"),
        (lambda n: len, "It has no array of floats"),
    ],
)
def test_a_starting_model_of_another_form_is_refused(width, given, message):
    with pytest.raises(ValueError, match=f"'net' is wrong.*{message}"):
        space = {"net": Tree({"w": np.ones((2, width))})}
        jm.Optimizer(RandomWalk(), variables=space, n_obj=2, initial={"net": given(width)})


def test_a_checkpoint_goes_on_with_the_same_model_and_no_other(tmp_path):
    def space(seed=0):
        return {"net": Tree(eqx.nn.MLP(3, 2, 30, 1, key=jax.random.key(seed))), "t": Real(0, 1)}

    def step(optimizer):
        optimizer.tell([point["net"](INPUT) for point in optimizer.ask()])
        return optimizer.result().population.x

    first, path = jm.Optimizer(RandomWalk(), variables=space(), n_obj=2), tmp_path / "run.npz"
    step(first)
    first.save(path)
    np.testing.assert_array_equal(step(jm.Optimizer.load(path, RandomWalk(), space())), step(first))
    with pytest.raises(ValueError, match="only a digest of the model for 'net'"):
        jm.Optimizer.load(path, RandomWalk())
    with pytest.raises(ValueError, match="was saved with the variables"):
        jm.Optimizer.load(path, RandomWalk(), space(seed=1))


def test_no_library_of_models_is_imported():
    code = (
        "import sys, numpy, jaxmoea as jm\n"
        "jm.Problem(lambda x: x['w'], variables={'w': jm.variables.Tree(numpy.ones(2))})\n"
        "assert not {'equinox', 'flax'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
