"""The best setting in one call."""

import os
from collections.abc import Callable, Mapping
from typing import Any, Literal

from jaxmoea.archives.base import Archive
from jaxmoea.core.algorithm import Algorithm
from jaxmoea.core.problem import BaseProblem
from jaxmoea.sweeps.execution.executors import coordinating
from jaxmoea.sweeps.tuning.outcome import Tuned
from jaxmoea.sweeps.tuning.tuner import Tuner


def tune(
    problem: BaseProblem | Mapping[str, BaseProblem],
    algorithm: Algorithm | Mapping[str, Algorithm],
    *,
    grid: Mapping[str, Any] | None = None,
    runs: int,
    metric: str | Callable[..., Any] | None = None,
    generations: int | None = None,
    max_evaluations: int | None = None,
    ref_point: Any = None,
    seed: int = 0,
    archive: Archive | Literal[False] | None = None,
    dtype: Any = None,
    out: str | os.PathLike[str] | None = None,
    batch_size: int | None = None,
    same_code: bool = False,
    executor: Any = None,
    progress: bool | None = None,
) -> Tuned:
    """Find the best setting of an algorithm by successive halving, within a budget of runs.

    Each round gives its candidates new seeds, and keeps about the best third. A grid that is small
    enough is tried whole. Otherwise settings are sampled, and sampled again around the leaders. At
    the end the winner meets the defaults on fresh seeds.

    Args:
        problem: One, or a dict of several. On several, settings are compared by their ranks.
        algorithm: Its own values are the defaults. A dict makes the algorithm one more choice,
            and the first is then the default.
        grid: As for `sweep`, but a value may also be a range from `jaxmoea.variables`. A key of
            the problem is not tuned: each of its values is one more case to do well on.
        runs: The most runs in all, those of the confirmation included.
        metric: One of those of `sweep`, or a function with `higher_is_better`. Default: "hv".
        seed: Decides the sampled settings, and the seeds of the runs.
        out: A folder that keeps each batch as it finishes. The same call resumes.
        generations, max_evaluations, ref_point, archive, dtype: As for `sweep`.
        batch_size, same_code, executor, progress: Likewise.

    Returns:
        A `Tuned`, with `best`, `algorithm`, and from the fresh seeds `estimate` and `wins`.
    """
    with coordinating(executor, out):
        tuner = Tuner(
            problem,
            algorithm,
            grid,
            runs,
            metric,
            seed,
            generations=generations,
            max_evaluations=max_evaluations,
            ref_point=ref_point,
            archive=archive,
            dtype=dtype,
        )
        tuner.claim(out)
        return tuner.run(progress, batch_size=batch_size, same_code=same_code, executor=executor)
