"""Which parts of a study get one fused program, and which run piece by piece.

Pieces are shared, so they compile sooner, but the host has to call each in every generation. The
study alone decides, never a timer or a cache, as the two ways may round differently.
"""

import collections

from jaxmoea.driver.memory import bytes_of
from jaxmoea.store.layout import Layout
from jaxmoea.sweeps.study import Study

# Calling the pieces costs about 1 ms for each generation of a batch. In those units: compiling a
# fused program, and compiling the first population apart from it.
_FUSED_PROGRAM, _SEPARATE_START = 6000, 1000
# A steady-state generation also copies its members into the rounds and out again.
_BYTES_A_MILLISECOND = 250_000
# The shares of a fused program's compile time.
_SURVIVAL, _VARIATION, _EVALUATION = 0.5, 0.4, 0.1


def fused_parts(study: Study, layout: Layout) -> list[bool]:
    """For each part, whether its runs repay a program of their own."""
    parts, pairs = study.grid.parts, [part.pair for part in study.grid.parts]
    calls: collections.Counter[object] = collections.Counter()
    for pair, part, runs in zip(pairs, parts, study.planned_runs(), strict=True):
        is_steady = part.algorithm.rounds > 1
        copied = is_steady * layout.batch_size * bytes_of(study.shapes(part)[0])
        each = 1 + copied // _BYTES_A_MILLISECOND
        calls[pair] += -(-runs // layout.batch_size) * study.generations(part) * each
    both = [(pair, part.problem) for pair, part in zip(pairs, parts, strict=True)]
    in_pieces = (
        _SURVIVAL * len({(algorithm, problem.n_obj) for (_, algorithm), problem in both})
        + _VARIATION * len({(algorithm, problem.n_var) for (_, algorithm), problem in both})
        + _EVALUATION * len({problem for problem, _ in pairs})
    )
    cost = round(_SEPARATE_START + _FUSED_PROGRAM * (1 - in_pieces / len(calls)))
    return [calls[pair] >= cost and not problem.host for pair, problem in both]
