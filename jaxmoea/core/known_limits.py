"""Putting a point that keeps the known constraints in the place of one that breaks them.

So no call is lost, and an algorithm is told as many points as it asked for. One code serves JAX and
NumPy, where it works on one point at a time and calls the constraints no more than it must.
"""

import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxmoea.core.problem import BaseProblem, Kind
from jaxmoea.core.users_code import has_users_class
from jaxmoea.kernels.lanes import while_any

NO_POINT_FOUND = (
    "No point was found that keeps known_constraints, and that any repair leaves within the "
    "variables' bounds and steps."
)
_HALVINGS, SURVEYED = 10, 192
# A first point is drawn afresh so often. Then it walks downhill, for long if no other has arrived.
_DRAWS, _SHORT_WALK, _LONG_WALK = 64, 200, 3000
# A point that had to go this share of the way to a member is as good as a copy of it.
_ALL_THE_WAY = 0.9
_ROUNDING = {4: 1e-6, 8: 1e-11}


class _Points(NamedTuple):
    x: Any
    violation: Any

    def where(self, mask: Any, other: "_Points") -> "_Points":
        xp = self.x.__array_namespace__()
        x = xp.where(mask[:, None], self.x, other.x)
        return _Points(x, xp.where(mask, self.violation, other.violation))


def admitted(problem: BaseProblem, x: Any, members: Any = None) -> Any:
    """The rows `x`, projected, repaired, and moved until they keep the known constraints.

    They move towards the nearest of the `members`, which keep them, or else search. A row for
    which nothing is found becomes NaN.
    """
    if problem.known_limits is None:
        return x
    search = _Search(problem, x)
    points = search.placed(x)
    if members is None:
        points = search.walked(points)
        members = search.xp.where(points.violation[:, None] == 0, points.x, np.nan)
    points = search.pulled(points, members)
    return search.xp.where(points.violation[:, None] == 0, points.x, np.nan).astype(x.dtype)


def kept_of(problem: BaseProblem, x: np.ndarray) -> np.ndarray:
    """The rows that keep the known constraints, once they are repaired."""
    points = _Search(problem, x).placed(x)
    return points.x[points.violation == 0]


def usable_members(x: Any, violation: Any) -> Any:
    """Those of a population for `admitted`. A failed one may stand for no point at all."""
    xp, works = x.__array_namespace__(), violation < np.inf
    return xp.where((works | ~works.any())[:, None], x, np.nan)


def surveyed(problem: BaseProblem, members: Any) -> Any:
    """Points near the `members` and anywhere, each followed by its known constraints.

    They cost no call, and show a model where the limits lie.
    """
    xp, limits = members.__array_namespace__(), problem.known_limits
    assert limits is not None
    is_usable = ~xp.isnan(members[:, 0])
    rows = xp.argsort(~is_usable, stable=True)[xp.arange(SURVEYED) % is_usable.sum().clip(1)]
    x = _Search(problem, centres := xp.nan_to_num(members[rows])).scattered(centres)
    used = x if limits.repaired is None else xp.nan_to_num(limits.repaired(x)[0])
    return xp.concatenate([x, limits.values(used).astype(x.dtype)], axis=1)


class _Search:
    """Its random numbers derive from the points, so that a run needs no state for them."""

    def __init__(self, problem: BaseProblem, x: Any) -> None:
        self._problem, self._known = problem, problem.known_limits
        self._size, self._dtype = x.shape, x.dtype
        self.xp: Any = np if isinstance(x, np.ndarray) else jnp
        if self.xp is np:
            self._seed: Any = np.uint32(zlib.crc32(x.tobytes()))
        else:
            mixed = (jnp.nan_to_num(x) * jnp.arange(1, x.shape[1] + 1)).sum().astype(jnp.float32)
            self._seed = lax.bitcast_convert_type(mixed, jnp.uint32)

    def placed(self, x: Any, is_due: Any = None) -> _Points:
        """Rows that are not due have any violation."""
        xp, limits = self.xp, self._known
        assert limits is not None
        if xp is np and is_due is not None and not is_due.all():
            found = _Points(x.copy(), np.full(len(x), np.inf, x.dtype))
            if is_due.any():
                found.x[is_due], found.violation[is_due] = self.placed(x[is_due])
            return found
        is_nan, x, misses = xp.isnan(x).any(1), self._projected(xp.nan_to_num(x)), 0
        if limits.repaired is not None:
            codes, wanted = limits.repaired(x)
            x = self._projected(xp.nan_to_num(codes))
            # Bounds and steps may undo a repair, which then shows by changing the point again.
            misses = self._gaps(wanted, x)
            if xp is jnp or misses.any():
                misses = xp.minimum(misses, self._gaps(limits.repaired(x)[1], x))
        violation = xp.maximum(limits.values(x), 0).sum(1) + misses
        return _Points(x, xp.where(is_nan | xp.isnan(violation), np.inf, violation).astype(x.dtype))

    def _gaps(self, values: Any, x: Any) -> Any:
        """How far the codes `x` are from these values, beyond rounding."""
        problem, xp = self._problem, self.xp
        box = problem.values_of_codes(xp.asarray([problem.lower, problem.upper], x.dtype))
        gaps = abs(values - problem.values_of_codes(x)) / (abs(box).max(0) + abs(values) + 1e-30)
        return xp.where(gaps <= _ROUNDING[x.dtype.itemsize], 0, gaps).sum(1)

    def walked(self, points: _Points) -> _Points:
        def is_unfinished(state: Any) -> Any:
            step, (_, violation) = state
            limit = self.xp.where((violation == 0).any(), _SHORT_WALK, _LONG_WALK)
            return (violation > 0).any() & (step < limit)

        def walk(state: Any) -> Any:
            step, best = state
            u, anywhere = self._uniform(step), self._sample(step)
            is_fresh = step < _DRAWS
            moves = (u[1] < u[2, :, :1]) | (u[1] == u[1].min(1, keepdims=True)) | is_fresh
            share = self.xp.where(is_fresh, 1, 1e-3 ** (u[3, :, :1] ** 2))
            is_due = (best.violation > 0) & is_unfinished(state)
            new = self.placed(self._between(best.x, anywhere, moves * share, u[0]), is_due)
            return step + 1, new.where(is_due & (new.violation <= best.violation), best)

        return self._while(is_unfinished, walk, (np.int32(0), points))[1]

    def scattered(self, x: Any) -> Any:
        """A third go anywhere, and the others from a twentieth to all of the way there."""
        u = self._uniform(0)
        share = self.xp.minimum(20 ** (1.5 * u[1, :, :1] - 1), 1)
        return self._projected(self._between(x, self._sample(0), share, u[0]))

    def pulled(self, points: _Points, members: Any) -> _Points:
        """To the boundary, on the way to the nearest member.

        From a member on the boundary, every step to the wrong side would end at that member. Such a
        step is mirrored, or else goes to a random member.
        """
        xp, is_due = self.xp, points.violation > 0
        if xp is np and not is_due.any():
            return points
        u, ranges = self._uniform(_LONG_WALK), self._problem.upper - self._problem.lower
        gaps = (((points.x[:, None] - members) / xp.where(ranges > 0, ranges, 1)) ** 2).sum(2)
        is_usable = ~xp.isnan(members[:, 0])
        nearest = members[xp.where(is_usable, gaps, np.inf).argmin(1)]
        other = members[(is_usable.cumsum() <= u[1, :, :1] * is_usable.sum()).sum(1) % len(members)]

        def attempt(state: Any) -> Any:
            turn, found, is_due = state
            target = xp.where(turn == 0, nearest, other)
            new, share = self._bisected(points.x, target, is_due, u[0])
            is_copy = is_due & ((share > _ALL_THE_WAY) | (new.x == target).all(1))
            mirrored = self.placed(2 * target - points.x, is_copy)
            mirrors = is_copy & (mirrored.violation == 0) & (mirrored.x != target).any(1)
            found = mirrored.where(mirrors, new).where(is_due & (new.violation == 0), found)
            return turn + 1, found, is_copy & ~mirrors

        start = np.int32(0), points, is_due
        return self._while(lambda state: (state[0] < 2) & state[2].any(), attempt, start)[1]

    def _bisected(self, x: Any, target: Any, is_due: Any, u: Any) -> tuple[_Points, Any]:
        """The first admissible point on the way to `target`, and its share of that way."""

        def halve(state: Any) -> Any:
            width, share, best = state
            # The first trial is the target itself.
            tried = self.xp.where(width == 1, share, share - width)
            new = self.placed(self._between(x, target, tried[:, None], u), is_due)
            holds = is_due & (new.violation == 0)
            return width / 2, self.xp.where(holds, tried, share), new.where(holds, best)

        ones = self.xp.ones(len(x), x.dtype)
        start = ones[0], ones, _Points(x, ones * np.inf)
        _, share, best = self._while(lambda state: state[0] >= 2.0**-_HALVINGS, halve, start)
        return best, share

    def _between(self, x: Any, other: Any, share: Any, u: Any) -> Any:
        """Each whole number and choice changes at a share of its own, which `u` sets."""
        xp, kinds = self.xp, self._problem.variable_kinds
        found = xp.where(share == 1, other, x + share * (other - x))
        if kinds is not None:
            found = xp.where(kinds == Kind.INTEGER, xp.floor(found + 0.999 * u), found)
            found = xp.where(kinds == Kind.CHOICE, xp.where(u < share, other, x), found)
        return found.astype(self._dtype)

    def _projected(self, x: Any) -> Any:
        if self.xp is jnp:
            return self._problem.project(x)
        # A row at a time, so that one compilation serves all.
        return np.array([self._quickly(_project, row) for row in x], x.dtype).reshape(x.shape)

    def _uniform(self, step: Any) -> Any:
        if self.xp is np:
            return np.random.default_rng([self._seed, step]).random((4, *self._size))
        return jax.random.uniform(_key(self._seed, 2 * step), (4, *self._size), self._dtype)

    def _sample(self, step: Any) -> Any:
        return self.xp.asarray(self._quickly(_sample, self._seed, step, self._size[0]))

    def _quickly(self, function: Any, *arguments: Any) -> Any:
        """JAX must not keep the trace of a user's class, which may be edited."""
        is_own = self.xp is np and not has_users_class(self._problem)
        return (_COMPILED[function] if is_own else function)(self._problem, *arguments)

    def _while(self, is_unfinished: Callable[[Any], Any], step: Any, state: Any) -> Any:
        if self.xp is jnp:
            return while_any(is_unfinished, step, state)
        while is_unfinished(state):
            state = step(state)
        return state


def _key(seed: Any, number: Any) -> Any:
    return jax.random.fold_in(jax.random.key(seed), number)


def _project(problem: BaseProblem, x: Any) -> Any:
    return problem.project(x)


def _sample(problem: BaseProblem, seed: Any, step: Any, size: int) -> Any:
    return problem.sample(_key(seed, 2 * step + 1), size)


_COMPILED = {_project: jax.jit(_project), _sample: jax.jit(_sample, static_argnums=3)}
