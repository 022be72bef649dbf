"""Noisy tasks for a network. Each has two costs, which a call averages over a few random starts."""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp

STARTS = 4


class Task(NamedTuple):
    episode: Callable[..., Any]
    inputs: int
    outputs: int
    ref_point: tuple[float, float]

    def network(self, seed):
        return eqx.nn.MLP(self.inputs, self.outputs, 48, 2, jnp.tanh, key=jax.random.key(seed))

    def costs(self, network, key):
        keys = jax.random.split(key, STARTS)
        return jax.vmap(self.episode, (None, 0))(network, keys).mean(0)


def pendulum(policy, key):
    """Swing up and hold, with a motor that is too weak to lift it directly."""

    def step(state, _):
        angle, speed = state
        torque = 2 * jnp.tanh(policy(jnp.array([jnp.cos(angle), jnp.sin(angle), speed / 4]))[0])
        speed = speed + 0.1 * (10 * jnp.sin(angle) + 3 * torque - 0.1 * speed)
        return (angle + 0.1 * speed, speed), jnp.array([1 - jnp.cos(angle), torque**2 / 4])

    start = jax.random.uniform(key, (2,), minval=-1) * jnp.array([jnp.pi, 1])
    return jax.lax.scan(step, tuple(start), length=50)[1].mean(0)


def cart(policy, key):
    """Balance a pole on a cart under gusts, and bring the cart to the middle."""

    def step(state, gust):
        place, pace, angle, speed = state
        force = 10 * jnp.tanh(policy(state)[0])
        push = force + gust
        speed += 0.05 * (14.7 * jnp.sin(angle) - 1.5 * push * jnp.cos(angle) - 0.2 * speed)
        pace += 0.05 * push
        state = jnp.array([place + 0.05 * pace, pace, angle + 0.05 * speed, speed])
        return state, jnp.array([1 - jnp.exp(-(place**2) - 4 * angle**2), (force / 10) ** 2])

    start_key, gust_key = jax.random.split(key)
    start = jax.random.normal(start_key, (4,)) * jnp.array([0.7, 0.3, 0.15, 0.3])
    return jax.lax.scan(step, start, jax.random.normal(gust_key, (50,)))[1].mean(0)


def boat(policy, key):
    """Steer to the origin across a current."""

    def step(state, _):
        x, y, heading = state
        thrust, rudder = jnp.tanh(policy(jnp.array([x, y, jnp.cos(heading), jnp.sin(heading)])))
        drift = jnp.array([jnp.cos(heading), jnp.sin(heading), 0]) * thrust
        state = state + 0.15 * (drift + jnp.array([0.3 * jnp.cos(y), 0, 2 * rudder]))
        return state, jnp.array([jnp.hypot(x, y), thrust**2 + 0.3 * rudder**2])

    start = jax.random.uniform(key, (3,), minval=-1) * jnp.array([2, 2, jnp.pi])
    return jax.lax.scan(step, start, length=40)[1].mean(0)


def curves(network, key):
    """Fit two curves at once, on a small batch."""
    x = jax.random.uniform(key, (4, 2), minval=-2, maxval=2)
    wanted = jnp.stack([jnp.sin(2 * x[:, 0]) * x[:, 1], jnp.cos(x.sum(1) * 2)], 1)
    return ((jax.vmap(network)(x) - wanted) ** 2).mean(0)


TASKS = {
    "pendulum": Task(pendulum, 3, 1, (2.0, 1.0)),
    "curves": Task(curves, 2, 1, (1.5, 1.5)),
    "cart": Task(cart, 4, 1, (1.0, 0.5)),
    "boat": Task(boat, 4, 2, (2.2, 1.0)),
}
