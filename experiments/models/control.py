"""`Auto` beside optax on weighted sums, by the hypervolume on fresh starts."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax

import jaxmoea as jm
from experiments.models.tasks import TASKS

SUMS, FRESH_CALLS, CALLS = 16, 256, 3200
RATES = 0.003, 0.01, 0.03, 0.1


@eqx.filter_jit
def _true_costs(task, network):
    keys = jax.random.split(jax.random.key(2**30), FRESH_CALLS)
    return jax.vmap(task.costs, (None, 0))(network, keys).mean(0)


def fresh_volume(task, networks):
    f = np.array([_true_costs(task, network) for network in networks])
    return jm.indicators.hypervolume(f, task.ref_point)


@eqx.filter_jit
def _trained(task, network, keys, learning_rate, steps):
    """Adam with clipped gradients and a cosine schedule, once for each weighted sum."""
    weights, rest = eqx.partition(network, eqx.is_inexact_array)
    rate = optax.cosine_decay_schedule(learning_rate, steps)
    adam = optax.chain(optax.clip_by_global_norm(1.0), optax.adam(rate))

    def trained(share, key):
        def loss(weights, key):
            return task.costs(eqx.combine(weights, rest), key) @ jnp.array([share, 1 - share])

        def step(carried, key):
            weights, state = carried
            update, state = adam.update(jax.grad(loss)(weights, key), state)
            return (optax.apply_updates(weights, update), state), None

        return jax.lax.scan(step, (weights, adam.init(weights)), jax.random.split(key, steps))[0][0]

    found = jax.vmap(trained)(jnp.linspace(0, 1, SUMS), keys)
    return [eqx.combine(jax.tree.map(lambda own, i=i: own[i], found), rest) for i in range(SUMS)]


def by_optax(task, seed, calls, learning_rate):
    keys, rate = jax.random.split(jax.random.key(seed + 1000), SUMS), jnp.array(learning_rate)
    return fresh_volume(task, _trained(task, task.network(seed), keys, rate, calls // SUMS))


def by_jaxmoea(task, seed, calls, algorithm=None, stops_gradients=False):
    """The hypervolume as reported, and on fresh starts."""

    def costs(x, key):
        found = task.costs(x["network"], key)
        return jax.lax.stop_gradient(found) if stops_gradients else found

    variables = {"network": jm.variables.Tree(task.network(seed))}
    problem = jm.Problem(costs, variables=variables, noisy=True)
    result = jm.minimize(problem, algorithm, max_evaluations=calls, seed=seed)
    networks = [result.solution(row)["network"] for row in range(len(result.f))]
    return jm.indicators.hypervolume(result.f, task.ref_point), fresh_volume(task, networks)


def main(seeds=5):
    """Print mean hypervolumes, and by how much a run's own report differs from them."""
    for name, task in TASKS.items():
        for rate in RATES:
            volumes = [by_optax(task, seed, CALLS, rate) for seed in range(seeds)]
            print(f"{name}, optax at {rate}: {np.mean(volumes):.3f}", flush=True)
        for label, calls, options in (
            ("Auto", CALLS, {}),
            ("Auto, gradients stopped", 10 * CALLS, {"stops_gradients": True}),
            ("NSGA2", CALLS, {"algorithm": jm.algorithms.NSGA2()}),
        ):
            runs = [by_jaxmoea(task, seed, calls, **options) for seed in range(seeds)]
            reported, fresh = np.transpose(runs)
            print(
                f"{name}, {label}: {fresh.mean():.3f}, reported {reported.mean():.3f}, "
                f"at worst {abs(reported / fresh - 1).max():.1%} off",
                flush=True,
            )
