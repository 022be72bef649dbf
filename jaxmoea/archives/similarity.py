"""The archive of Jin, Okabe and Sendhoff (2001), updated for many runs at once."""

from typing import ClassVar

import numpy as np

from jaxmoea.archives.base import (
    ARCHIVES_A_BLOCK,
    MAX_SIZE,
    Archive,
    ArchiveBatch,
    Fronts,
    Offspring,
    Points,
    blocks,
)
from jaxmoea.archives.fronts import best_of
from jaxmoea.core.fields import static

# Comparisons of offspring with members go in blocks that stay in the CPU's cache.
_PAIRS_PER_BLOCK = 2**16
_NEVER = np.iinfo(np.int64).max


class Similarity(Archive):
    """Algorithm 1 of Jin, Okabe and Sendhoff (2001).

    Each offspring in turn qualifies if it dominates a parent, no member dominates it, and no member
    is similar to it. It joins if there is room. Otherwise it replaces a member that it dominates,
    or else a member that another dominates, or else it is dropped. Dominated members leave at the
    end of each generation.

    Where the paper says "any" member, this takes the oldest. Only feasible offspring qualify. While
    the archive is empty, a result comes from the population.

    No offspring can dominate a parent that lies on the Pareto front. So nothing enters while all
    parents are on it, and the front can keep holes. `Bounded` has no such rule.

    Args:
        size: The most members. A full archive is not thinned, so it can miss a part of the front.
        radius: Points are similar up to this Euclidean distance, in the objectives' own units.
            A member keeps out even a better point that is similar, so this also limits accuracy.
    """

    needs_parents: ClassVar[bool] = True

    size: int = static(200, low=1, high=MAX_SIZE, kw_only=False)
    radius: float = static(0.01, low=0, kw_only=False)

    def start(self, first: Points) -> ArchiveBatch:
        return _Slots(first, self.size, self.radius)


class _Slots:
    """Each run has `size` slots. A free one holds NaN objectives, which fail every comparison.

    A member leaves only when a point that stays dominates it. So what the archive dominates or
    equals once is out for good, and can be dropped before its turn. Similarity is not for good, so
    each offspring carries a count of the members that are similar to it.
    """

    def __init__(self, first: Points, size: int, radius: float) -> None:
        runs, _, n_var = first.x.shape
        self._squared_radius = min(radius * radius, float(np.finfo(first.f.dtype).max))
        self._x = np.zeros((runs, size, n_var), first.x.dtype)
        self._f = np.full((first.f.shape[2], runs, size), np.nan, first.f.dtype)
        self._arrival = np.zeros((runs, size), np.int64)
        self._clock = 0

    def add(self, offspring: Offspring) -> None:
        offered = offspring.dominates_parent & (offspring.violation == 0)
        with np.errstate(over="ignore"):
            for step in np.flatnonzero(offered.any((0, 2))):
                self._generation(offspring.x[:, step], offspring.f[:, step], offered[:, step])

    def contents(self) -> list[Fronts]:
        violation = np.where(np.isnan(self._f[0]), np.inf, 0)
        return list(
            map(best_of, blocks(Points(self._x, self._members, violation), ARCHIVES_A_BLOCK))
        )

    def guards(self, count: int) -> np.ndarray:
        some = self._members[:, :count]
        return np.pad(some, ((0, 0), (0, count - some.shape[1]), (0, 0)), constant_values=np.nan)

    def state(self) -> dict[str, np.ndarray]:
        return {"x": self._x, "f": self._f, "arrival": self._arrival}

    def restore(self, state: dict[str, np.ndarray]) -> None:
        self._x, self._f, self._arrival = (state[name].copy() for name in ("x", "f", "arrival"))
        self._clock = int(self._arrival.max())

    @property
    def _members(self) -> np.ndarray:
        return np.moveaxis(self._f, 0, 2)

    def _generation(self, x: np.ndarray, f: np.ndarray, offered: np.ndarray) -> None:
        """Each pass of the loop admits the next qualified offspring of every run."""
        run, row = np.nonzero(offered)
        points = np.ascontiguousarray(f[run, row].T)
        waiting, similar, wins = self._compared(run, points)
        beaten = np.zeros(self._arrival.shape, bool)
        has_room = np.isnan(self._f[0]).any(1)
        while True:
            ready = np.flatnonzero((similar == 0) & (wins | has_room[run[waiting]]))
            if not len(ready):
                break
            ready = waiting[ready]
            turn = ready[np.append(True, run[ready[1:]] != run[ready[:-1]])]
            runs = run[turn]
            entered, left = self._admit(runs, x[runs, row[turn]], points[:, turn], beaten)
            has_room[runs] = (np.isnan(self._f[0, runs]) | beaten[runs]).any(1)

            # What was ahead of the turn has been passed over, as has all of a run with no turn.
            place = np.searchsorted(runs, run[waiting]).clip(max=len(runs) - 1)
            behind = (runs[place] == run[waiting]) & (waiting > turn[place])
            theirs = points[:, waiting]
            to_entered, to_left = entered[:, place] - theirs, left[:, place] - theirs
            similar = similar + self._near(to_entered) - self._near(to_left)
            wins = wins | (to_entered >= 0).all(0)
            stays = behind & ~(to_entered <= 0).all(0)
            waiting, similar, wins = waiting[stays], similar[stays], wins[stays]
        self._f[:, beaten] = np.nan

    def _compared(self, run: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """The points that no member rules out, their similar members, and if they dominate one."""
        used = np.flatnonzero(~np.isnan(self._f[0]).all(0))
        members = np.ascontiguousarray(self._f[:, :, : used.max(initial=0) + 1])
        length = max(1, _PAIRS_PER_BLOCK // members.shape[2])
        parts = []
        for start in range(0, len(run), length):
            block = slice(start, start + length)
            offsets = members.take(run[block], axis=1)
            offsets -= points[:, block, None]
            alive = np.flatnonzero(~np.any((offsets <= 0).all(0), axis=1))
            offsets = offsets.take(alive, axis=1)
            wins = np.any((offsets >= 0).all(0), axis=1)
            parts.append((start + alive, self._near(offsets).sum(1, dtype=np.int32), wins))
        return tuple(map(np.concatenate, zip(*parts, strict=True)))

    def _admit(
        self, runs: np.ndarray, x: np.ndarray, points: np.ndarray, beaten: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Place one point in each of `runs`. Gives the objectives that entered and left, or NaN."""
        members = self._f[:, runs]
        free, dominated = np.isnan(members[0]), (members >= points[:, :, None]).all(0)
        losers = np.where(np.any(dominated, axis=1, keepdims=True), dominated, beaten[runs])
        oldest_loser = np.where(losers, self._arrival[runs], _NEVER).argmin(1)
        slot = np.where(free.any(1), free.argmax(1), oldest_loser)
        fits = (free | losers).any(1)
        entered, left = (np.where(fits, f, np.nan) for f in (points, self._f[:, runs, slot]))

        beaten[runs] |= dominated
        runs, slot = runs[fits], slot[fits]
        self._clock += 1
        self._x[runs, slot], self._f[:, runs, slot] = x[fits], points[:, fits]
        self._arrival[runs, slot], beaten[runs, slot] = self._clock, False
        return entered, left

    def _near(self, offsets: np.ndarray) -> np.ndarray:
        return np.square(offsets).sum(0) <= self._squared_radius
