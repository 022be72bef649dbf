"""`Auto` beside optax on weighted sums, by the hypervolume on fresh starts."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax

import jaxmoea as jm

SUMS, FRESH_CALLS = 16, 512


@eqx.filter_jit
def _true_costs(task, network):
    keys = jax.random.split(jax.random.key(2**30), FRESH_CALLS)
    return jax.vmap(task.costs, (None, 0))(network, keys).mean(0)


def fresh_volume(task, networks):
    f = np.array([_true_costs(task, network) for network in networks])
    return jm.indicators.hypervolume(f, task.ref_point)


def by_optax(task, seed, calls, learning_rate):
    """Adam with clipped gradients and a cosine schedule, once for each weighted sum."""
    weights, rest = eqx.partition(task.network(seed), eqx.is_inexact_array)
    steps = calls // SUMS
    adam = optax.chain(
        optax.clip_by_global_norm(1.0),
        optax.adam(optax.cosine_decay_schedule(learning_rate, steps)),
    )

    def trained(share, key):
        def loss(weights, key):
            return task.costs(eqx.combine(weights, rest), key) @ jnp.array([share, 1 - share])

        def step(carried, key):
            weights, state = carried
            update, state = adam.update(jax.grad(loss)(weights, key), state)
            return (optax.apply_updates(weights, update), state), None

        return jax.lax.scan(step, (weights, adam.init(weights)), jax.random.split(key, steps))[0][0]

    keys = jax.random.split(jax.random.key(seed + 1000), SUMS)
    found = jax.jit(jax.vmap(trained))(jnp.linspace(0, 1, SUMS), keys)
    each = (jax.tree.map(lambda own, i=i: own[i], found) for i in range(SUMS))
    return fresh_volume(task, [eqx.combine(own, rest) for own in each])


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
