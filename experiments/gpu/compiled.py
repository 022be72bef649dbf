"""The programs of a sweep as XLA compiles them for an H100. Nothing runs, so no GPU is needed."""

import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
from jax.experimental import topologies

from experiments.benchmarks.timing import GENERATIONS, row
from experiments.gpu.kernels import Count, Module
from jaxmoea import algorithms, problems
from jaxmoea.sweeps.execution.job import Job
from jaxmoea.sweeps.execution.work import unstarted_batch
from jaxmoea.sweeps.study.study import Study

MOST_KERNELS_A_ROUND, MOST_TEMPORARY_MB = 6, 600
# These keep matrices for each member, point or child, so a card holds fewer of their runs.
FEWER_RUNS = {"MOCMAES": 256, "ParEGO": 64, "AssistedEA": 64, "AdaptiveEA": 1024, "Auto": 1024}
FEWER_RUNS |= {"GuidedEA": 1024}
# NVIDIA's published figures for the H100 SXM, under the names of XLA's `GpuTargetConfigProto`.
_H100 = {
    "cuda_compute_capability": "{ major: 9 }",
    "core_count": 132,
    "fpus_per_core": 128,
    "clock_rate_ghz": 1.98,
    "device_memory_size": 84_929_347_584,
    "memory_bandwidth": 3_352_320_000_000,
    "l2_cache_size": 50 * 2**20,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 2048,
    "registers_per_block_limit": 2**16,
    "registers_per_core_limit": 2**16,
    "shared_memory_per_block": 48 * 2**10,
    "shared_memory_per_block_optin": 227 * 2**10,
    "shared_memory_per_core": 228 * 2**10,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
}


class Compiled(NamedTuple):
    """What one batch compiles to.

    Attributes:
        generation: The kernels of one generation.
        temporary_bytes: The most that any of its programs takes, beside arguments and results.
        seconds: The CPU time of compiling all its programs.
    """

    generation: Count
    temporary_bytes: int
    seconds: float


def h100() -> Any:
    """A device that JAX can compile for, and not compute on."""
    card = " ".join(f"{name}: {value}" for name, value in _H100.items())
    target = (
        f'gpu_device_info {{ {card} }} platform_name: "CUDA" device_description_str: "NVIDIA H100" '
        "dnn_version_info { major: 9 minor: 7 } runtime_version { major: 12 minor: 9 }"
    )
    topology = topologies.get_topology_desc(platform="cuda", target_config=target, topology="1x1x1")
    return topology.devices[0]


def compiled(
    problem: Any, algorithm: Any, device: Any, batches: int, runs: int, **options: Any
) -> Compiled:
    """For a sweep of so many batches of `runs`, whose plan may or may not fuse the generations."""
    runs = min(FEWER_RUNS.get(type(algorithm).__name__, runs), runs)
    study = Study(problem, algorithm, generations=GENERATIONS, seeds=batches * runs, **options)
    record = Job(study, batch_size=runs).record
    programs = unstarted_batch(study, record, 0, device)[1].programs()
    # No piece is shared with an earlier row, which would hide its time.
    began = _cpu_seconds()
    pieces = [[piece.compile_now() for piece in program.pieces] for program in programs]
    seconds, count = _cpu_seconds() - began, Count()
    for module in (Module(piece.as_text()) for piece in pieces[1]):
        count = count.plus(
            module.count(module.outermost_loop() if record.fused[0] else module.entry)
        )
    every = [piece for program in pieces for piece in program]
    temporary = max(piece.memory_analysis().temp_size_in_bytes for piece in every)
    return Compiled(count, temporary, seconds)


def main(names: Sequence[str], batches: int, runs: int) -> bool:
    """Print the table, and give whether every row is within the limits."""
    device, zdt1 = h100(), problems.ZDT1()
    rotated = problems.Rotated(problems.WFG4(n_var=10, n_obj=2, k=1), angle=45)
    jobs = {name: (zdt1, getattr(algorithms, name)()) for name in ["NSGA2", *names]}
    others = {
        "DEMO, WFG4 at 45°": (rotated, algorithms.DEMO()),
        "GDE3, DTLZ2": (problems.DTLZ2(), algorithms.GDE3()),
    }
    jobs |= {name: job for name, job in others.items() if type(job[1]).__name__ in names}
    print(f"Compiled for an H100 by JAX {jax.__version__}: {runs:,} runs, of ZDT1 unless named.\n")
    titles = (
        "Kernels a generation",
        "A round",
        "Waits",
        "Temporary MB",
        "Compile, s",
        "Beside NSGA2",
    )
    row("Algorithm", *titles, "Notes", header=True)
    seconds, is_within = None, True
    for name, job in jobs.items():
        (kernels, waits, a_round, calls), temporary, took = compiled(*job, device, batches, runs)
        seconds = seconds or took
        limits = {
            f"over {MOST_KERNELS_A_ROUND} kernels a round": a_round > MOST_KERNELS_A_ROUND,
            f"over {MOST_TEMPORARY_MB} MB": temporary > MOST_TEMPORARY_MB * 1e6,
        }
        is_within &= not any(limits.values())
        notes = [*(text for text, is_past in limits.items() if is_past), *sorted(calls)]
        notes += [f"{FEWER_RUNS[name]} runs"] if FEWER_RUNS.get(name, runs) < runs else []
        figures = f"{kernels:,}", a_round or "", waits, round(temporary / 1e6), took
        row(name, *figures, f"{took / seconds:.2f}×", ", ".join(notes))
    return is_within


def _cpu_seconds() -> float:
    """With the assembler, which is a child process."""
    return sum(os.times()[:4])
