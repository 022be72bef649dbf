"""What the weighted-aggregation algorithms share: scoring by a schedule, and selection."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.algorithms.bases import MAX_POP_SIZE
from jaxmoea.core.algorithm import ORDERED_KINDS, Algorithm, Context
from jaxmoea.core.fields import static, traced
from jaxmoea.core.population import Population, members_at
from jaxmoea.core.problem import BaseProblem
from jaxmoea.kernels.indexing import as_rows, take
from jaxmoea.kernels.sorting import sort_order
from jaxmoea.pareto.scaling import Payoff
from jaxmoea.weighting import DWA, Scalarization, Schedule, WeightedSum

# The least step of an integer variable, in units. About one offspring in ten then changes it.
_INTEGER_STEP = 0.3
# A schedule has about a hundred weights, and past this ratio of ranges all but one act alike.
_LOPSIDED = 200


class Weighted(Algorithm):
    """Minimises one score, whose weights change. The front is collected in an archive."""

    archive_size = 200

    schedule: Schedule = traced(DWA(), kind=Schedule)
    scalarization: Scalarization = traced(WeightedSum(), kind=Scalarization)
    normalize: bool = static(False)

    kinds_searched = ORDERED_KINDS

    def check(self, problem: BaseProblem) -> None:
        self.schedule.check(problem.n_obj)

    def warning_about_ranges(self, problem: BaseProblem, ranges: np.ndarray) -> str | None:
        least, most = int(ranges.argmin()), int(ranges.argmax())
        if self.normalize or not 0 < _LOPSIDED * ranges[least] < ranges[most]:
            return None
        names = problem.objective_labels
        return (
            f"{names[most]!r} varies {ranges[most] / ranges[least]:,.0f} times as much as "
            f"{names[least]!r}, so nearly all weights of {type(self).__name__} ignore the latter. "
            "Pass normalize=True, or give the objectives like units."
        )

    def _weights(self, context: Context, count: int) -> Array:
        n_obj = context.problem.n_obj
        weights = self.schedule.at(context.generation.astype(float), context.key, count, n_obj)
        weights = jnp.asarray(weights, float)
        if weights.shape not in ((n_obj,), (count, n_obj)):
            raise ValueError(
                f"{type(self.schedule).__name__}.at gave the shape {weights.shape}. "
                f"It must give ({n_obj},) or ({count}, {n_obj})."
            )
        return as_rows(weights, count)

    def _score(self, f: Array, weights: Array, payoff: Payoff) -> Array:
        """The score of one point."""
        ideal = jnp.where(jnp.isfinite(payoff.ideal), payoff.ideal, 0)
        if self.normalize:
            f, ideal = (f - ideal) / payoff.span, jnp.zeros_like(ideal)
        return self.scalarization.score(f, weights, ideal)


class Selection(NamedTuple):
    """The next parents, best first, and their rows among the offspring followed by the parents."""

    population: Population
    rows: Array
    payoff: Payoff


class Strategy(Weighted):
    """The options and the selection of a (parents, offspring) evolution strategy."""

    parents: int = static(15, low=1, high=MAX_POP_SIZE)
    offspring: int = static(100, low=1, high=MAX_POP_SIZE)
    selection: str = static("comma", choices=("comma", "plus"))
    sigma: float = traced(0.1, above=0)
    sigma_min: float = traced(0.001, low=0)
    sigma_max: float = traced(1.0, above=0)

    def validate(self) -> None:
        name = type(self).__name__
        if self.selection == "comma" and self.parents > self.offspring:
            raise ValueError(
                f"{name}: parents={self.parents} cannot be chosen from offspring={self.offspring}. "
                'Lower parents, or use selection="plus".'
            )
        if not self.sigma_min <= self.sigma <= self.sigma_max:
            raise ValueError(
                f"{name}: the first step, sigma={self.sigma}, must lie from "
                f"sigma_min={self.sigma_min} to sigma_max={self.sigma_max}. Change one of them."
            )

    @property
    def initial_size(self) -> int:
        return self.parents

    @property
    def averages_out_noise(self) -> bool:
        return self.selection == "comma"

    def _select(
        self, context: Context, parents: Population, offspring: Population, payoff: Payoff
    ) -> Selection:
        """Less violation wins, and then the lower score."""
        payoff, everyone = payoff.updated(offspring), offspring.join(parents)
        _, f, violation = everyone if self.selection == "plus" else offspring
        scores = jax.vmap(self._score, (0, 0, None))(f, self._weights(context, len(f)), payoff)
        scores = jnp.where((violation == 0) & ~jnp.isnan(scores), scores, jnp.inf)
        rows = sort_order(violation, scores, size=self.parents)
        # Even under comma selection, a failed offspring does not take a parent's place.
        own = len(offspring.x) + jnp.arange(self.parents, dtype=jnp.int32)
        rows = jnp.where(jnp.isinf(take(violation, rows)), own, rows)
        return Selection(members_at(everyone, rows), rows, payoff)

    def _least_steps(self, problem: BaseProblem) -> Any:
        """The floor of each variable's step, as a share of its range."""
        integer = np.asarray(getattr(problem, "integer", False))
        if not integer.any():
            return self.sigma_min
        one_unit = integer / (problem.upper - problem.lower).clip(1)
        return jnp.maximum(self.sigma_min, jnp.asarray(_INTEGER_STEP * one_unit, float))


def ranges(problem: BaseProblem) -> Array:
    """The range of each variable, which is the unit of the steps."""
    return jnp.asarray(problem.upper - problem.lower, float)
