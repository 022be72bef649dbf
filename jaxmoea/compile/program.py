"""A function of one run as a program for a batch: traced once, cut, and run piece by piece."""

import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
from jax.extend.core import Literal

from jaxmoea.compile.cutting import cut, uncut
from jaxmoea.compile.mmap_limit import CODE_CACHES
from jaxmoea.compile.piece import Piece, Target, waiting_for_compiler
from jaxmoea.kernels.options import compiler_options, light_optimisation
from jaxmoea.machine.hardware import default_device
from jaxmoea.tracing.bounded_cache import BoundedCache
from jaxmoea.tracing.retracing import Trace

T = TypeVar("T")
_MOST_BUILT_IN = 2**16
# The pieces that run once, or take little of a generation: compiling is most of their cost.
_QUICK = ("start", "evaluation")
_TRACING = threading.RLock()
_KEPT: "BoundedCache[Program]" = CODE_CACHES.new(1024)


class Stage(NamedTuple):
    """A function of one run, and how to compile it.

    Attributes:
        shared: The places of the arguments that are the same for all runs.
        fused: Whether it is one piece.
        fast_compile: Whether a short compilation counts for more than fast code.
    """

    function: Callable[..., Any]
    shared: tuple[int, ...] = ()
    fused: bool = False
    fast_compile: bool = False


class Program:
    """The pieces of a stage for arguments of one type. Making it traces, and compiles nothing.

    Attributes:
        results: The shapes and types of what it gives.
        structure: The tree of these.
    """

    def __init__(self, stage: Stage, arguments: Sequence[Any], runner: "StageRunner") -> None:
        axes = [None if place in stage.shared else 0 for place in range(len(arguments))]
        function = stage.function if runner.is_single else jax.vmap(stage.function, axes)
        trace = Trace(function, *arguments)
        jaxpr, constants, self.results = trace.jaxpr, trace.copied_constants(), trace.results
        self.structure = jax.tree.structure(self.results)

        # Within a piece that nothing shares, XLA may as well know the small constants.
        pairs = zip(jaxpr.constvars, constants, strict=True)
        known = {v: value for v, value in pairs if stage.fused and value.nbytes <= _MOST_BUILT_IN}
        name = stage.function.__name__
        cuttings = [uncut(jaxpr, name, list(known))] if stage.fused else cut(jaxpr)
        self.pieces = [
            Piece(name, part, [*known.values()], runner.target(stage, name))
            for name, part in cuttings
        ]
        self._device, self._executables = runner.device, None
        self._peak: int | None = None
        literals: Any = [atom for atom in jaxpr.outvars if isinstance(atom, Literal)]
        self.constants = [*constants, *(np.asarray(a.val, a.aval.dtype) for a in literals)]

        # Each value gets a slot in one list, which every call fills from left to right.
        slots = {id(v): slot for slot, v in enumerate([*jaxpr.constvars, *literals, *jaxpr.invars])}
        filled = len(self.constants) + len(jaxpr.invars)
        self._inputs = []
        for _, part in cuttings:
            self._inputs.append([slots[id(variable)] for variable in part.invars[len(known) :]])
            slots |= {id(variable): slot for slot, variable in enumerate(part.outvars, filled)}
            filled += len(part.outvars)
        self._outputs = [slots[id(variable)] for variable in jaxpr.outvars]

    def compile_ahead(self) -> "Program":
        """Start on the pieces that are not compiled yet, and return."""
        if self._executables is None:
            for piece in self.pieces:
                piece.compiled()
        return self

    def wait(self) -> Any:
        """The executable of each piece."""
        if self._executables is None:
            with waiting_for_compiler():
                futures = [piece.compiled() for piece in self.pieces]
                self.constants = jax.device_put(self.constants, self._device)
                self._executables = [future.result() for future in futures]  # type: ignore[assignment]
        return self._executables

    def peak_bytes(self) -> int:
        """The memory of one call, by XLA's own analysis. All results live until the call ends."""
        if self._peak is None:
            sizes = [found for code in self.wait() if (found := code.memory_analysis())]
            self._peak = (
                max((size.argument_size_in_bytes for size in sizes), default=0)
                + max((size.temp_size_in_bytes for size in sizes), default=0)
                + sum(size.output_size_in_bytes for size in sizes)
            )
        return self._peak

    def __call__(self, leaves: list[Any]) -> list[Any]:
        """The leaves of the results for those of the arguments. They may still be under way."""
        executables = self._executables or self.wait()
        values = self.constants + leaves
        for executable, inputs in zip(executables, self._inputs, strict=True):
            values += executable(*[values[slot] for slot in inputs])
        return [values[slot] for slot in self._outputs]


class StageRunner:
    """Runs stages for a batch of `runs`. The caller enters the float type first.

    On the host every array has the runs on its leading axis. On the device a single run has no such
    axis, as it traces sooner without `vmap`.

    Args:
        code: The `identity.Code` of the components, which tells two versions of a user's apart.
    """

    def __init__(self, runs: int, dtype: np.dtype, device: Any = None, code: Any = None) -> None:
        self.is_single, self._float64 = runs == 1, bool(dtype == np.float64)
        self.device = device or default_device()
        self._identity = (
            self.is_single,
            self._target(compiler_options() | light_optimisation()),
            code,
        )

    def __call__(self, stage: Stage, *arguments: Any) -> Any:
        """Run `stage`."""
        leaves, structure = jax.tree.flatten(arguments)
        program = self._program(stage, arguments, leaves, structure)
        return jax.tree.unflatten(program.structure, program(leaves))

    def program(self, stage: Stage, *arguments: Any) -> Program:
        """The program for these arguments, which may be mere shapes and types."""
        return self._program(stage, arguments, *jax.tree.flatten(arguments))

    def target(self, stage: Stage, piece: str) -> Target:
        """How to compile a piece. For a single run, that is always the larger part of the time."""
        options = compiler_options(quick=stage.fast_compile or piece in _QUICK or self.is_single)
        # A fused program runs for long, and an evaluation may be heavy.
        if not stage.fused and piece != "evaluation":
            options |= light_optimisation()
        return self._target(options)

    def to_device(self, tree: T) -> T:
        """Arrays of the host as arguments of a stage."""
        return jax.device_put(jax.tree.map(self.as_argument, tree), self.device)

    def as_argument(self, array: np.ndarray) -> np.ndarray:
        """One such array for a single use: the call itself copies it, which is quicker."""
        return array[0] if self.is_single else array

    def to_host(self, tree: T) -> T:
        """Results of a stage as NumPy arrays, once they are there."""
        return jax.tree.map(self.fetched, tree)

    def fetched(self, array: Any) -> np.ndarray:
        """`to_host` of one array."""
        return np.asarray(array)[None] if self.is_single else np.asarray(array)

    def _target(self, options: dict[str, Any]) -> Target:
        return Target(self.device, self._float64, tuple(options.items()))

    def _program(self, stage: Stage, arguments: Any, leaves: list[Any], structure: Any) -> Program:
        key = stage, self._identity, structure, *[(leaf.shape, leaf.dtype) for leaf in leaves]
        program = _KEPT.get(key)
        if program is None:
            # One at a time: tracing holds the GIL anyway, and two threads may want the same.
            with waiting_for_compiler(), _TRACING:
                program = _KEPT.get(key) or Program(stage, arguments, self)
                _KEPT.put(key, program, program.constants)
        return program
