"""What a run has found, on the host."""

from typing import NamedTuple

import numpy as np

from jaxmoea.archives.base import ARCHIVES_A_BLOCK, ArchiveBatch, Fronts, Points, blocks, run_in
from jaxmoea.archives.filtering import best_of, best_rows


class Front(NamedTuple):
    """The best points of a run, by rising objectives, all minimised and none twice.

    They are the feasible non-dominated points. Where nothing is feasible they are the non-dominated
    ones of least `violation`, and where every evaluation failed there are none and it is inf.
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


def assessed_on_host(x: np.ndarray, f: np.ndarray, g: np.ndarray, signs: np.ndarray) -> Points:
    """`steps.assessed` in NumPy, for values that are on the host already."""
    finite = np.isfinite(f).all(-1) & np.isfinite(g).all(-1)
    with np.errstate(over="ignore", invalid="ignore"):
        violation = np.maximum(g, 0).sum(-1)
    f = np.where(finite[..., None], f * signs.astype(f.dtype), np.inf)
    return Points(x, f, np.where(finite, violation, np.inf))
