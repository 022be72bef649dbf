"""Slow and obvious forms of the Pareto kernels, and inputs full of ties."""

import itertools
import math

import numpy as np
from hypothesis import strategies as st


@st.composite
def populations(draw, size, n_obj, spoiled=True):
    """Objectives and violations: on a coarse grid or near a front, some infeasible or failed."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    shape = draw(st.sampled_from(["grid", "front", "front with copies", "cloud"]))
    if shape == "grid":
        f = rng.integers(-2, draw(st.integers(-1, 6)), (size, n_obj)).astype(float)
        f[(f == 0) & (rng.random(f.shape) < 0.5)] = -0.0
    else:
        f = rng.random((size, n_obj))
    if shape.startswith("front"):
        f = f / f.sum(1, keepdims=True) + (rng.random((size, 1)) < 0.2) * rng.random((size, 1))
    if shape == "front with copies":
        f = f[rng.integers(0, size, size)]
    violation = np.zeros(size)
    if spoiled:
        share = draw(st.sampled_from([0, 0.2, 0.7, 1]))
        violation = np.where(rng.random(size) < share, rng.choice([0.5, 1, 2, np.inf], size), 0)
        f[np.isinf(violation)] = np.inf
    return f, violation


def dominates(a, b):
    return all(a <= b) and any(a < b)


def ranks(f, violation):
    """Feasible fronts, then each infeasible point alone, by violation and index."""
    rank, waiting, level = {}, [i for i in range(len(f)) if violation[i] == 0], 0
    while waiting:
        front = [i for i in waiting if not any(dominates(f[j], f[i]) for j in waiting)]
        rank |= dict.fromkeys(front, level)
        waiting, level = [i for i in waiting if i not in front], level + 1
    infeasible = sorted(np.flatnonzero(violation > 0), key=lambda i: violation[i])
    rank |= dict(zip(infeasible, itertools.count(level)))
    return np.array([rank[i] for i in range(len(f))])


def orders(f, members):
    """The members by each objective. Ties go by rising index in the first, falling in others."""
    return [
        sorted(members, key=lambda i: (column[i], i if m == 0 else -i))
        for m, column in enumerate(f.T)
    ]


def crowding(f, members, span=None):
    if span is None:
        if len(members) <= 2:
            return dict.fromkeys(members, math.inf)
        span = np.ptp(f[members], axis=0)
    distance = dict.fromkeys(members, 0.0)
    for column, width, order in zip(f.T, span, orders(f, members), strict=True):
        if width > 0:
            distance[order[0]] = distance[order[-1]] = math.inf
            for before, point, after in zip(order, order[1:], order[2:], strict=False):
                distance[point] += (column[after] - column[before]) / width
    return distance


def nearest(f, members, span, protected):
    """The product of the distances to the `n_obj` nearest members."""
    scaled, n_obj = f[members] / np.where(span > 0, span, 1), f.shape[1]
    density = {}
    for point, here in zip(members, scaled, strict=True):
        distances = sorted(np.linalg.norm(scaled - here, axis=1))[1:] + [math.sqrt(n_obj)] * n_obj
        density[point] = math.inf if point in protected else math.prod(distances[:n_obj])
    return density


def contributions(f, members, span):
    order = orders(f, members)[0]
    area = dict.fromkeys(members, math.inf if span.any() else 0.0)
    for before, point, after in zip(order, order[1:], order[2:], strict=False):
        area[point] = (f[after, 0] - f[point, 0]) * (f[before, 1] - f[point, 1])
    return area


def shifted(f, members, span):
    """The distance to the nearest other point, once that is made no better in any objective."""
    unit = np.where(span > 0, span, np.inf)
    return {
        i: min(
            (np.linalg.norm((np.maximum(f[j], f[i]) - f[i]) / unit) for j in members if j != i),
            default=np.inf,
        )
        for i in members
    }


def prunings(f, members, count, density, removable=None):
    """Every set that can remain when near ties may go either way, as rounding decides those."""
    span = np.ptp(f[members], axis=0)
    ends = [(o[0], o[-1]) for o, width in zip(orders(f, members), span, strict=True) if width > 0]
    outcomes = {tuple(members)}
    for _ in range(count):
        following = set()
        for left in map(list, outcomes):
            if density == "crowding":
                values = crowding(f, left, span)
            elif density == "hypervolume":
                values = contributions(f, left, span)
            elif density == "shift":
                values = shifted(f, left, span)
            else:
                values = nearest(f, left, span, set(itertools.chain(*ends)))
            values = {i: v for i, v in values.items() if removable is None or removable[i]}
            least = min(values.values())
            for point in [i for i, value in values.items() if value <= least * (1 + 1e-9)]:
                following.add(tuple(i for i in left if i != point))
        outcomes = following
    return outcomes
