"""A traced program, cut into pieces and run piece by piece."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.extend.core import Literal

from jaxmoea.compile.cutting import cut, uncut
from jaxmoea.compile.piece import Piece, Target
from jaxmoea.machine.progress import waiting_for_compiler
from jaxmoea.tracing.retracing import Trace

_MOST_BUILT_IN = 2**16


class Program:
    """The pieces of a `trace`, or if `fused` one piece called `name`. Making it compiles nothing.

    Attributes:
        results: The shapes and types of what it gives.
        structure: The tree of these.
    """

    def __init__(
        self, trace: Trace, name: str, fused: bool, target_of: Callable[[str], Target], device: Any
    ) -> None:
        jaxpr, constants, self.results = trace.jaxpr, trace.copied_constants(), trace.results
        self.structure = jax.tree.structure(self.results)

        # Within a piece that nothing shares, XLA may as well know the small constants.
        pairs = zip(jaxpr.constvars, constants, strict=True)
        known = {v: value for v, value in pairs if fused and value.nbytes <= _MOST_BUILT_IN}
        cuttings = [uncut(jaxpr, name, list(known))] if fused else cut(jaxpr)
        self.pieces = [
            Piece(name, part, [*known.values()], target_of(name)) for name, part in cuttings
        ]
        self._device, self._executables = device, None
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
