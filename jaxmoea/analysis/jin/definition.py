"""The definition function: a Pareto set as straight pieces (Jin's EDWA paper, section IV.B)."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.archives.fronts import best_rows
from jaxmoea.core import checks
from jaxmoea.core.problem import BaseProblem
from jaxmoea.indicators.inputs import finite_points

_TRIAL_LINES = 200
_MOST_POINTS_TRIED = 2000
# A piece ends where its points leave a gap of this many tolerances.
_GAP = 3


class Piece(NamedTuple):
    """A segment in the space of the variables, and the share of the points that lie along it."""

    start: np.ndarray
    end: np.ndarray
    share: float

    def line(self, variable: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """The `a` and `b` with which x = a + b x[variable] on this piece."""
        run = self.end[variable] - self.start[variable]
        if run == 0:
            raise ValueError(f"Variable {variable} is constant on this piece. Choose another.")
        slopes = (self.end - self.start) / run
        return self.start - slopes * self.start[variable], slopes


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class DefinitionFunction:
    """The pieces, the most populous first."""

    pieces: tuple[Piece, ...]

    def points(self, n: int = 200) -> np.ndarray:
        """`n` evenly spaced points of each piece, one piece after another."""
        n = checks.whole_number("n", n, low=2)
        return np.concatenate([np.linspace(piece.start, piece.end, n) for piece in self.pieces])

    def front(self, problem: BaseProblem, n: int = 200) -> np.ndarray:
        """The front rebuilt from `points`: the non-dominated ones of least violation."""
        f, g = (np.asarray(values) for values in problem.evaluate(problem.project(self.points(n))))  # type: ignore[arg-type]
        violation = np.maximum(g, 0).sum(1)
        violation = np.where(np.isfinite(f).all(1) & np.isfinite(violation), violation, np.inf)
        return f[best_rows(f * problem.objective_signs, violation)]

    def __repr__(self) -> str:
        return "\n".join(map(_equations, self.pieces))


def definition_function(
    x: Any, *, tolerance: float = 0.04, least_share: float = 0.05
) -> DefinitionFunction:
    """Fit straight pieces to a Pareto set, which may be broken or have several branches.

    The segment with the most points near it is fitted by total least squares, its points are set
    aside, and the search goes on. The same points always give the same pieces.

    Args:
        x: A `Result`, or points `(points, n_var)`.
        tolerance: How near a point must be to its piece, as a share of the set's diameter.
        least_share: A piece needs this share of the points, so strays are left out.
    """
    left = points = finite_points("x", getattr(x, "x", x))
    reach = checks.real_number("tolerance", tolerance, above=0)
    least = max(2, checks.real_number("least_share", least_share, 0, 1) * len(points))
    if len(np.unique(points, axis=0)) < 2:
        raise ValueError("x needs at least two distinct points to fit a line to.")
    reach *= float(np.linalg.norm(np.ptp(points, axis=0)))
    rng = np.random.default_rng(0)
    pieces: list[Piece] = []
    while len(left) >= least:
        tried = rng.permutation(left)[:_MOST_POINTS_TRIED]
        pairs = tried[rng.integers(len(tried), size=(_TRIAL_LINES, 2))]
        origin, other = max(pairs, key=lambda p: len(_run(tried, p[0], p[1] - p[0], reach)))
        direction = other - origin
        for _ in range(3):
            rows = _run(left, origin, direction, reach)
            if len(rows) < least:
                return _function(pieces)
            origin = left[rows].mean(0)
            direction = np.linalg.svd(left[rows] - origin, full_matrices=False)[2][0]
        direction *= np.sign(direction[np.abs(direction).argmax()])
        along = (left[rows] - origin) @ direction
        start, end = origin + np.outer([along.min(), along.max()], direction)
        pieces.append(Piece(start, end, len(rows) / len(points)))
        left = np.delete(left, rows, axis=0)
    return _function(pieces)


def _function(pieces: list[Piece]) -> DefinitionFunction:
    if not pieces:
        raise ValueError("The points lie along no line. Raise tolerance, or lower least_share.")
    return DefinitionFunction(tuple(sorted(pieces, key=lambda piece: -piece.share)))


def _run(points: np.ndarray, origin: np.ndarray, direction: np.ndarray, reach: float) -> np.ndarray:
    """The rows of the longest unbroken run of points within `reach` of a line."""
    if not direction.any():
        return np.zeros(0, int)
    offsets = points - origin
    along = offsets @ (direction / np.linalg.norm(direction))
    rows = np.flatnonzero((offsets**2).sum(1) - along**2 <= reach**2)
    rows = rows[np.argsort(along[rows])]
    return max(np.split(rows, 1 + np.flatnonzero(np.diff(along[rows]) > _GAP * reach)), key=len)


def _equations(piece: Piece) -> str:
    spans = np.abs(piece.end - piece.start)
    free = int(np.argmax(spans >= 0.8 * spans.max()))
    terms = [
        f"x{j} = {a:.3f} {'-' if b < 0 else '+'} {abs(b):.3f} x{free}"
        for j, (a, b) in enumerate(zip(*piece.line(free), strict=True))
        if j != free
    ]
    low, high = sorted((piece.start[free], piece.end[free]))
    return f"{', '.join(terms)} for {low:.3f} <= x{free} <= {high:.3f} ({piece.share:.0%})"
