"""Slow, obvious versions of the archives."""

import math

import numpy as np

from jaxmoea.archives.base import Offspring, Points


def dominates(a, b):
    pairs = list(zip(a, b, strict=True))
    return all(p <= q for p, q in pairs) and any(p < q for p, q in pairs)


def algorithm_1(generations, size, radius, branches):
    """Jin, Okabe and Sendhoff (2001), line by line. The archive is a list, oldest first.

    A generation is a list of (name, objectives, whether it dominates a parent).
    """
    archive = []
    for offspring in generations:
        for name, o, dominates_a_parent in offspring:
            if (
                dominates_a_parent
                and not any(dominates(a, o) for _, a in archive)
                and not any(math.dist(a, o) <= radius for _, a in archive)
            ):
                by_o = [m for m in archive if dominates(o, m[1])]
                by_another = [m for m in archive if any(dominates(a, m[1]) for _, a in archive)]
                if len(archive) < size:
                    branches.add("add")
                elif by_o:
                    branches.add("replace a")
                    archive.remove(by_o[0])
                elif by_another:
                    branches.add("replace a2")
                    archive.remove(by_another[0])
                else:
                    branches.add("discard")
                    continue
                archive.append((name, o))
        archive = [m for m in archive if not any(dominates(a, m[1]) for _, a in archive)]
    return sorted(name for name, _ in archive)


def best_rows(f, violation):
    least = min(violation, default=math.inf)
    rows = [i for i, v in enumerate(violation) if v == least < math.inf]
    f = [tuple(row) for row in f]
    kept = [
        i for i in rows if not any(dominates(f[j], f[i]) or (f[j] == f[i] and j < i) for j in rows)
    ]
    return sorted(kept, key=f.__getitem__)


def stream(f, violation=None, flags=None):
    """Offspring with the objectives `(runs, generations, points, n_obj)`. x numbers the points."""
    runs, generations, points, _ = f.shape
    names = np.arange(generations * points, dtype=f.dtype).reshape(generations, points, 1)
    violation = np.zeros(f.shape[:3], f.dtype) if violation is None else violation
    f = np.where(np.isinf(violation)[..., None], np.inf, f)
    return Offspring(np.broadcast_to(names, (runs, *names.shape)), f, violation, flags)


def part(offspring, start, stop):
    return Offspring(*(None if a is None else a[:, start:stop] for a in offspring))


def filed(archive, offspring, chunk=10**9):
    """A keeper that has taken `offspring` in chunks, after a first population that failed."""
    x, f, violation = (a[:, 0] for a in offspring[:3])
    keeper = archive.start(Points(x, np.full_like(f, np.inf), np.full_like(violation, np.inf)))
    for start in range(0, offspring.f.shape[1], chunk):
        keeper.add(part(offspring, start, start + chunk))
    return keeper


def contents(keeper):
    """The x and f of each run."""
    runs = (run for block in keeper.contents() for run in zip(*block, strict=True))
    return [(x[:count], f[:count]) for x, f, _, count in runs]


def names(keeper):
    return [sorted(x[:, 0].astype(int).tolist()) for x, _ in contents(keeper)]


def drifting_front(rng, runs, generations, points, n_obj):
    """Points near the unit sphere that come closer to it as the generations pass."""
    directions = abs(rng.normal(size=(runs, generations, points, n_obj)))
    directions /= np.linalg.norm(directions, axis=-1, keepdims=True)
    spread = 0.5 / (1 + np.arange(generations))[:, None, None] ** 2
    return directions * (1 + spread * rng.random((runs, generations, points, 1)))
