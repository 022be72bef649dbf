"""What runs have found: picking the best of many points, on the host."""

from typing import NamedTuple

import numpy as np

from jaxmoea.archives.base import ARCHIVES_A_BLOCK, ArchiveBatch, Fronts, Points, blocks, run_in
from jaxmoea.archives.dominance import non_dominated_places
from jaxmoea.core.population import ranked_violation


def best_of(*groups: Points) -> Fronts:
    """The `best_rows` of each run, among the points of all `groups`, which begin with the runs."""
    x, f, violation = (
        np.concatenate(arrays, axis=1) if len(arrays) > 1 else arrays[0]
        for arrays in zip(*groups, strict=True)
    )
    places, (runs, size) = _best_places(f, violation), violation.shape
    counts = np.diff(np.searchsorted(places // max(size, 1), np.arange(runs + 1)))
    return packed(x, f, violation.min(1, initial=np.inf), places, counts)


def packed(
    x: np.ndarray, f: np.ndarray, violation: np.ndarray, places: np.ndarray, counts: np.ndarray
) -> Fronts:
    """The points at the flat `places` of `x` and `f`, of which each run in turn has `counts`."""
    ends, size = np.cumsum(counts), f.size // f.shape[-1]
    rows = np.zeros((len(counts), counts.max()), np.intp)
    rows[:] = places.take(ends - 1)[:, None] if len(places) else 0
    rows[np.arange(rows.shape[1]) < counts[:, None]] = places
    f = f.reshape(size, f.shape[-1]).take(rows, axis=0)
    shape = *rows.shape, x.shape[-1]
    x = x.reshape(size, shape[-1]).take(rows, axis=0) if x.size else np.zeros(shape, x.dtype)
    return Fronts(x, f, np.where(counts > 0, violation, np.inf), counts)


def best_rows(f: np.ndarray, violation: np.ndarray) -> np.ndarray:
    """The non-dominated rows among those of least violation, by rising objectives.

    Failed rows are left out. Of rows with equal objectives, or with none, the first stays.
    """
    return _best_places(f[None], violation[None])


def _best_places(f: np.ndarray, violation: np.ndarray) -> np.ndarray:
    """`best_rows` of one run after another, numbered through all runs."""
    least = violation.min(1, initial=np.inf, keepdims=True)
    columns = np.moveaxis(f, 2, 0).copy()
    is_least = violation == np.where(least < np.inf, least, np.nan)
    is_in = is_least & np.isfinite(columns).all(0)
    if (only_rejected := (least > 0) & ~is_in.any(1, keepdims=True)).any():
        np.copyto(columns, 0, where=only_rejected)
        is_in |= is_least & only_rejected
    if not is_in.any():
        return np.zeros(0, np.intp)
    if not is_in.all():
        np.copyto(columns, np.inf, where=~is_in)
    return non_dominated_places(columns)


class Front(NamedTuple):
    """The best points of a run, by rising objectives, all minimised and none twice.

    They are the feasible non-dominated points. Where nothing is feasible they are the non-dominated
    ones of least `violation`, or one that was rejected, whose `f` is inf. Where every evaluation
    failed there are none, and `violation` is inf.
    """

    x: np.ndarray
    f: np.ndarray
    violation: float


def front_of(x: np.ndarray, f: np.ndarray, violation: np.ndarray) -> Front:
    """The `Front` of one run's points. Of points with equal objectives, the first stays."""
    rows = best_rows(f, violation)
    return Front(x[rows], f[rows], float(violation.min(initial=np.inf)))


def fronts_of(members: Points, archives: ArchiveBatch | None) -> list[Fronts]:
    """The fronts of each block of runs: from a run's archive, or if that is empty its members."""
    if archives is None:
        return [best_of(block) for block in blocks(members)]

    def filled(kept: Fronts, own: Points) -> Fronts:
        if kept.counts.all():
            return kept
        violation = np.where(kept.counts[:, None] > 0, np.inf, own.violation)
        return best_of(kept.as_points(), own._replace(violation=violation))

    return list(map(filled, archives.contents(), blocks(members, ARCHIVES_A_BLOCK)))


def first_front(fronts: list[Fronts]) -> Front:
    """That of the first run."""
    x, f, violation, _ = run_in(fronts, 0)
    return Front(x, f, float(violation))


def merged(front: Front, *more: Points) -> Front:
    """The `Front` of `front` and other points of the same run."""
    own = Points(front.x, front.f, np.full(len(front.f), front.violation))
    return front_of(*map(np.concatenate, zip(own, *more, strict=True)))


def assessed_on_host(
    x: np.ndarray, f: np.ndarray, g: np.ndarray, signs: np.ndarray, may_reject: bool = True
) -> Points:
    """`steps.assessed` in NumPy, for values that are on the host already."""
    is_whole = _is_whole(f, g)
    with np.errstate(over="ignore", invalid="ignore"):
        violation = ranked_violation(np, g, is_whole)
    f = np.where(is_whole[..., None], f * signs.astype(f.dtype), np.inf)
    return Points(x, f, np.where(is_whole | may_reject, violation, np.inf))


def has_failed(f: np.ndarray, g: np.ndarray, may_reject: bool = True) -> np.ndarray:
    """The mask of the rows that have NaN or inf, and break none of the inequalities `g`.

    `may_reject` is the problem's `may_reject_points`. Without it, a broken one is no excuse.
    """
    return ~_is_whole(f, g) & ~(((g > 0) & (g < np.inf)).any(-1) & may_reject)


def _is_whole(f: np.ndarray, g: np.ndarray) -> np.ndarray:
    return np.isfinite(f).all(-1) & np.isfinite(g).all(-1)
