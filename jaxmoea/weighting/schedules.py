"""How the weights change during a run (Jin, Okabe and Sendhoff 2001; Jin's EDWA paper)."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.core.component import Component
from jaxmoea.core.fields import static, traced
from jaxmoea.kernels.trig import sin_pi


class Schedule(Component):
    """The base of schedules. A subclass defines `at`."""

    def at(self, generation: Array, key: Array, count: int, n_obj: int) -> Array:
        """Weights that sum to 1: `(n_obj,)` for all, or `(count, n_obj)` with a row for each point.

        `generation` is a float that counts from 0, and `key` is new in each generation.
        """
        raise NotImplementedError(f"{type(self).__name__} must define at().")

    def check(self, n_obj: int) -> None:
        """Raise a ValueError if this schedule cannot weigh so many objectives."""


class Fixed(Schedule):
    """The conventional method: the same weights throughout, which finds one point.

    Args:
        weights: One for each objective, scaled here to sum to 1. Default: equal.
    """

    weights: Any = traced(None, low=0, kw_only=False)

    def validate(self) -> None:
        if self.weights is not None and (np.ndim(self.weights) != 1 or not np.any(self.weights)):
            raise ValueError(
                f"Fixed: weights={self.weights} must be a list with one for each objective, "
                "not all 0."
            )

    def check(self, n_obj: int) -> None:
        if self.weights is not None and np.shape(self.weights)[-1] != n_obj:
            raise ValueError(
                f"Fixed has {np.shape(self.weights)[-1]} weights, and the problem has {n_obj} "
                "objectives. Give one for each."
            )

    def at(self, generation: Array, key: Array, count: int, n_obj: int) -> Array:
        weights = jnp.ones(n_obj) if self.weights is None else jnp.asarray(self.weights, float)
        return weights / weights.sum()


class RWA(Schedule):
    """Random weighted aggregation: new weights for each point in each generation.

    Each objective in turn takes a uniform share of what the earlier ones left (eq. 4 and 6 of the
    EDWA paper), so with three or more objectives the earlier ones weigh more.
    """

    def at(self, generation: Array, key: Array, count: int, n_obj: int) -> Array:
        return _from_shares(jnp.unstack(jax.random.uniform(key, (n_obj - 1, count))))


class DWA(Schedule):
    """Dynamic weighted aggregation: w1 = |sin(2 pi t / period)|, and w2 = 1 - w1.

    With more objectives the waves nest as in the paper's loops: each weight takes one step while
    the next goes through a whole cycle. A full pass then takes (period / 2)^(n_obj - 1)
    generations, so shorten the period.

    Args:
        period: The papers' F, in generations. In it, w1 goes from 0 to 1 and back twice.
        shape: "sine", "triangle", or "sawtooth", which rises evenly and drops at once.
    """

    period: float = traced(200.0, low=2, kw_only=False)
    shape: str = static("sine", choices=("sine", "triangle", "sawtooth"))

    def at(self, generation: Array, key: Array, count: int, n_obj: int) -> Array:
        return _nested(_WAVES[self.shape], generation, self.period / 2, n_obj)


class BWA(Schedule):
    """Bang-bang weighted aggregation: w1 is 0 for a quarter of `period`, then 1, and so on.

    It suits concave fronts only: a population that jumps between the ends leaves a convex one.
    More objectives nest as in `DWA`.
    """

    period: float = traced(200.0, low=2, kw_only=False)

    def at(self, generation: Array, key: Array, count: int, n_obj: int) -> Array:
        return _nested(lambda phase: jnp.floor(2 * phase), generation, self.period / 2, n_obj)


_WAVES: dict[str, Callable[[Array], Array]] = {
    "sine": sin_pi,
    "triangle": lambda phase: 1 - jnp.abs(2 * phase - 1),
    "sawtooth": lambda phase: phase,
}


def _nested(wave: Callable[[Array], Array], generation: Array, cycle: Any, n_obj: int) -> Array:
    shares, steps = [], jnp.asarray(generation, float)
    for _ in range(n_obj - 1):
        steps, within = jnp.divmod(steps, cycle)
        # Division may round down, which must not put a switch off by a generation.
        shares.append(wave(jnp.where(2 * within == cycle, 0.5, within / cycle)))
    return _from_shares(shares[::-1])


def _from_shares(shares: Sequence[Array]) -> Array:
    """Each objective takes its share of what is left, and the last one takes the rest."""
    weights, left = [], jnp.ones(())
    for share in shares:
        weights.append(left * share)
        left = left - weights[-1]
    return jnp.stack([*weights, left], axis=-1)
