"""The life of the second population of `AdaptiveEA`, counted in its own children."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

# They ignore the constraints for this share of a life. Then their tolerance falls by this factor.
_FREE_SHARE, _TIGHTENING = 0.35, 1e-3
_FIRST_SIZE, _GROWTH = 12, 1.2
# They follow a funnel for this share of a life, and refine the best of its samples in the rest.
_FUNNEL_SHARE = 0.6


class Scouts(NamedTuple):
    """Where they stand in their life.

    In the first life they are the helper of CCMO (Tian et al. 2021), and select from all children.
    Each later life sees only its own children, so that it can find another basin. These start from
    a `Funnel` and from random points in turn. In each life they first ignore the constraints, and
    are then pulled back to them (Fan et al. 2019).

    Attributes:
        violation: The largest among them when they last ignored the constraints.
    """

    age: Array
    life: Array
    restarts: Array
    violation: Array

    @classmethod
    def first(cls, life: Any) -> "Scouts":
        zero = jnp.zeros(())
        return cls(zero, zero + life, zero, zero)

    @property
    def are_helping(self) -> Array:
        return self.restarts == 0

    @property
    def are_sampling(self) -> Array:
        return ~self.are_helping & (self.age < 2 * _FIRST_SIZE)

    @property
    def are_in_funnel(self) -> Array:
        return (self.restarts % 2 == 1) & (self.funnel_done < 1)

    @property
    def funnel_done(self) -> Array:
        return jnp.minimum(self.age / (_FUNNEL_SHARE * self.life + 1), 1)

    @property
    def tolerance(self) -> Array:
        """The violation that they take for feasible."""
        pulled = (self.age / (self.life + 1) - _FREE_SHARE) / (1 - _FREE_SHARE)
        most = jnp.finfo(self.age.dtype).max
        return jnp.where(pulled < 0, most, self.violation * _TIGHTENING**pulled)

    def size(self, of_main: Array) -> Array:
        return jnp.where(self.are_helping, of_main, _FIRST_SIZE * _GROWTH ** (self.restarts / 2))

    def aged(self, children: Array, violation: Array, next_life: Any) -> tuple["Scouts", Array]:
        """After so many more children, and whether they now start again."""
        violation = jnp.where(self.age <= _FREE_SHARE * self.life, violation, self.violation)
        ends = self.age + children >= self.life
        life = jnp.where(ends, next_life * _GROWTH**self.restarts, self.life)
        age = jnp.where(ends, 0, self.age + children)
        return Scouts(age, life, self.restarts + ends, violation), ends
