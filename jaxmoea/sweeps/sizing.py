"""The size of a batch, and whether a study fits this machine."""

import math
import shutil
from pathlib import Path
from typing import NamedTuple

import jax
import loky

from jaxmoea.driver.advancing import CHUNK_BYTES
from jaxmoea.driver.memory import bytes_of, memory_limit, size_text
from jaxmoea.kernels.lanes import on_cpu
from jaxmoea.store.layout import Layout
from jaxmoea.sweeps.study import Study

MAX_BATCH_SIZE = 2**20
# Measured on a CPU: 16 to 128 runs cost about the same each. An accelerator wants thousands.
_CPU_BATCH, _LEAST_CPU_BATCH, _HOST_BATCH, _ACCELERATOR_BATCH = 64, 16, 8, 4096
_CPU_BATCH_BYTES = 256 * 2**20
# With this much state in a batch, more runs do not make each cheaper.
_FULL_BATCH_BYTES = 256 * 2**10
# Evaluations: a tenth of a second's work.
_WORTH_TWO_CORES = 100_000
# A generation holds parents, offspring, both together, and the random numbers that made them.
_COPIES_OF_STATE = 12
# Python, JAX and the compiler, before any run.
_BASE_BYTES = 600 * 2**20
_DISK_BLOCK = 4096


class Needs(NamedTuple):
    """Estimates for a whole study. `memory` and `disk` are in bytes."""

    threads: int
    memory: int
    disk: int


def default_batch_size(study: Study) -> int:
    """A power of two, so that studies share compilations. On a CPU the study alone decides it."""
    runs, each = max(study.layout(1).part_runs), _bytes_a_run(study)
    if any(part.root["problem"].host for part in study.grid.parts):
        wanted, room = _HOST_BATCH, _CPU_BATCH_BYTES
    elif on_cpu():
        wanted, room = _cpu_batch_size(study), _CPU_BATCH_BYTES
    else:
        runs = -(-runs // jax.local_device_count())
        limit = (jax.local_devices()[0].memory_stats() or {}).get("bytes_limit", 2**33)
        wanted, room = _ACCELERATOR_BATCH, limit // 8
    fitting = max(min(wanted, room // each), 1)
    return min(2 ** math.ceil(math.log2(runs)), 2 ** int(math.log2(fitting)))


def needs(study: Study, layout: Layout, *, stored: bool) -> Needs:
    """What it takes to run `study` on this machine, with a store or without."""
    kept = [variable.bytes_a_run * layout.batch_size for variable in study.variables.values()]
    a_batch = _bytes_a_run(study) * layout.batch_size + 2 * sum(kept)
    if any(study.archive(part) for part in study.grid.parts):
        a_batch += 3 * CHUNK_BYTES
    # Without a store, the results are held as batches and once more as a grid.
    results = (
        0
        if stored
        else sum(kept) * layout.batches
        + math.prod(layout.shape)
        * sum(variable.bytes_a_run + 8 for variable in study.variables.values())
    )
    devices = jax.local_device_count()
    # Two threads keep an accelerator busy while the host takes the metrics.
    wanted = max(loky.cpu_count(), devices) if on_cpu() else 2 * devices
    threads = max(min(wanted, layout.batches, (memory_limit() // 2 - results) // a_batch), 1)
    disk = layout.batches * sum(-(-(size + 4) // _DISK_BLOCK) * _DISK_BLOCK for size in kept)
    return Needs(threads, _BASE_BYTES + threads * a_batch + results, disk)


def check_memory(need: Needs, *, stored: bool) -> None:
    """Raise unless the study fits the memory of this machine or container."""
    if need.memory > memory_limit():
        remedy = "" if stored else "pass out= to keep the results on disk, "
        raise ValueError(
            f"The study needs about {size_text(need.memory)} of memory, and the limit here is "
            f"{size_text(memory_limit())}. To fit, {remedy}keep less, or lower batch_size or the "
            "size of the population."
        )


def check_disk(folder: Path, size: int) -> None:
    """Raise unless `size` more bytes fit where `folder` is, or will be."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    free = shutil.disk_usage(existing).free
    if size > free:
        raise ValueError(
            f"The study needs about {size_text(size)} more in {folder}, and {size_text(free)} is "
            "free there. Free some space, choose another folder, or keep less."
        )


def _cpu_batch_size(study: Study) -> int:
    """Several batches, so that several cores have work, as far as small ones are not wasteful."""
    runs, shapes = study.layout(1).runs, [study.shapes(part) for part in study.grid.parts]
    least = _LEAST_CPU_BATCH
    # A steady-state round needs runs to fill the SIMD lanes. A large generation does not.
    if all(part.root["algorithm"].rounds == 1 for part in study.grid.parts):
        smallest = min(bytes_of(state) for state, _ in shapes)
        least = min(least, max(_FULL_BATCH_BYTES // max(smallest, 1), 2))
        if runs * study.generations * max(members for _, members in shapes) >= _WORTH_TWO_CORES:
            least = min(least, 2 ** math.ceil(math.log2(max(runs / 2, 1))))
    return min(max(runs // 4, least), _CPU_BATCH)


def _bytes_a_run(study: Study) -> int:
    def of_part(state: object, members: int) -> int:
        # Ranking keeps two bits for each pair of parents and offspring.
        return _COPIES_OF_STATE * bytes_of(state) + members**2

    return max(of_part(*study.shapes(part)) for part in study.grid.parts)
