"""A smooth model of the known constraints, which steers a search without calling them."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.core.algorithm import Context
from jaxmoea.core.known_limits import surveyed
from jaxmoea.core.problem import BaseProblem
from jaxmoea.models.gaussian_process import interpolated, interpolating
from jaxmoea.models.surrogate import gaps_between

# How sharply the chance falls at a limit, as a share of the constraint's usual size.
_BLUR = 0.003


class KnownLimits(NamedTuple):
    rows: Array
    weights: Array

    @classmethod
    def of(cls, context: Context, members: Array) -> "KnownLimits | None":
        """From the host's survey, or else from one around `members`. None without constraints."""
        problem, survey, limits = context.problem, context.survey, context.problem.known_limits
        if survey is None and limits and limits.number and not problem.host:
            survey = surveyed(problem, members)
        if survey is None:
            return None
        x, g = jnp.split(survey, [problem.n_var], axis=1)
        is_known = jnp.isfinite(g)
        usual = jnp.nanmedian(jnp.where(is_known & (g != 0), abs(g), jnp.nan), 0)
        y = jnp.arcsinh(jnp.where(is_known, g / jnp.nan_to_num(usual, nan=1), 1))
        # A constraint such as max(g, 0) is 0 wherever it holds, and must not look like a boundary.
        y = jnp.where(g == 0, -0.1, y)
        return cls(x, interpolating(gaps_between(problem, x, x), y))

    def log_chance(self, problem: BaseProblem, x: Array) -> Any:
        """That each point keeps them."""
        y = interpolated(gaps_between(problem, x, self.rows), self.weights)
        return jax.nn.log_sigmoid(-y / _BLUR).sum(1)
