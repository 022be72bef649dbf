"""The exact hypervolume in many objectives, in steps that are short enough to interrupt.

One call of moocore may take days there, and no signal reaches it. So a large problem is sliced, as
in the WFG algorithm (While, Bradstreet and Barone 2012), until moocore needs only a moment.
"""

import math
from collections.abc import Callable

import numpy as np

# Some hundredths of a second of moocore's work.
_MOST_STEPS = 5e7
_MOST_FOR_MOOCORE = 31
_SECONDS_AT_SEVEN, _GROWTH = 0.15, 5.2


def exact_volume(points: np.ndarray, corner: np.ndarray, between: Callable[[], None]) -> float:
    """The volume that the minimised `points` dominate. `between` is called between the steps."""
    import moocore

    if points.shape[1] > 4:
        points = points[(points < corner).all(1)]
    if not len(points):
        return 0.0
    if len(points) == 1 and points.shape[1] > 4:
        return float(np.prod(corner - points[0]))
    if _is_one_step(*points.shape):
        return float(moocore.hypervolume(points, ref=corner))

    # From worst to best in the last objective, each point adds what the later ones do not cover.
    points = points[np.argsort(-points[:, -1], kind="stable")]
    total = 0.0
    for place, point in enumerate(points):
        between()
        covering = _non_dominated(np.maximum(points[place + 1 :, :-1], point[:-1]))
        own = np.prod(corner[:-1] - point[:-1]) - exact_volume(covering, corner[:-1], between)
        total += (corner[-1] - point[-1]) * own
    return float(total)


def expected_seconds(points: int, n_obj: int) -> float:
    """Roughly how long `exact_volume` takes for a front on a sphere, fitted to timings."""
    n_obj = min(n_obj, 50)
    fitted = _SECONDS_AT_SEVEN * (points / 100) ** ((n_obj - 1) / 2.1) * _GROWTH ** (n_obj - 7)
    # There are no more slices than subsets of the points.
    return min(fitted, 1e-4 * 2.0 ** min(points, 200))


def _is_one_step(points: int, n_obj: int) -> bool:
    if n_obj <= 4:
        return True
    steps = math.comb(points + n_obj - 4, n_obj - 4) * points**2 / n_obj
    return n_obj <= _MOST_FOR_MOOCORE and steps <= _MOST_STEPS


def _non_dominated(points: np.ndarray) -> np.ndarray:
    import moocore

    if len(points) < 2:
        return points
    if points.shape[1] <= _MOST_FOR_MOOCORE:
        return points[moocore.is_nondominated(points)]
    return np.unique(points, axis=0)
