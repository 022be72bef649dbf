"""Counting kernels in the text of a program that XLA has compiled for a GPU."""

import re
from collections.abc import Iterator
from typing import NamedTuple

# These only name memory. Every other instruction is a kernel, a copy or a library call.
_FREE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "opt-barrier"}
_COMPUTATION = re.compile(r"^(ENTRY )?%(\S+) \(.*?\{\n(.*?)^\}", re.MULTILINE | re.DOTALL)
_INSTRUCTION = re.compile(r"^ +(?:ROOT )?%\S+ = .*?[})\]] ([a-z][a-z-]*)\((.*)$", re.MULTILINE)
_CALLED = re.compile(r"(?:_computations?|to_apply|body|condition)=\{?((?:%[\w.-]+(?:, (?=%))?)+)")
_TRIPS = re.compile(r'"known_trip_count":\{"n":"(\d+)"')
_ROUNDS = re.compile(r'op_name="[^"]*piece_rounds[^"/]*/while"')


class Count(NamedTuple):
    """The kernels of a program, with a loop of unknown length and the longer branch taken once.

    Attributes:
        waits: Loops of unknown length and branches. The device waits for the host at each test.
        a_round: The kernels in one round of a steady-state algorithm, or 0.
        library_calls: The names of the libraries' routines that it calls.
    """

    kernels: int = 0
    waits: int = 0
    a_round: int = 0
    library_calls: frozenset[str] = frozenset()

    def plus(self, other: "Count", times: int = 1) -> "Count":
        return Count(
            self.kernels + times * other.kernels,
            self.waits + times * other.waits,
            max(self.a_round, other.a_round),
            self.library_calls | other.library_calls,
        )


class Module:
    """The computations of one compiled program."""

    def __init__(self, text: str) -> None:
        found = _COMPUTATION.findall(text)
        self._bodies = {name: body for _, name, body in found}
        (self.entry,) = (name for is_entry, name, _ in found if is_entry)

    def outermost_loop(self) -> str:
        """The body of the entry's longest loop: in a fused program, one generation."""
        loops = [rest for kind, rest in self.instructions(self.entry) if kind == "while"]
        return max((_called(rest)[-1] for rest in loops), key=lambda b: self.count(b).kernels)

    def instructions(self, computation: str) -> Iterator[tuple[str, str]]:
        """The kind of each that does work, and the rest of its line."""
        found = _INSTRUCTION.findall(self._bodies[computation])
        return ((kind, rest) for kind, rest in found if kind not in _FREE)

    def count(self, computation: str) -> Count:
        total = Count()
        for kind, rest in self.instructions(computation):
            if kind == "while":
                condition, body = map(self.count, _called(rest))
                if trips := _TRIPS.search(rest):  # The host counts these itself.
                    a_round = body.kernels if _ROUNDS.search(rest) else body.a_round
                    total = total.plus(body._replace(a_round=a_round), int(trips[1]))
                else:
                    total = total.plus(condition).plus(body).plus(Count(waits=1))
            elif kind in ("conditional", "call"):
                longest = max(map(self.count, _called(rest)))
                total = total.plus(longest).plus(Count(waits=kind == "conditional"))
            elif not kind.endswith("-done"):
                routines = re.findall(r'custom_call_target="([^"]+)"', rest)
                total = total.plus(Count(1, library_calls=frozenset(routines)))
        return total


def _called(rest: str) -> list[str]:
    return [name[1:] for names in _CALLED.findall(rest) for name in names.split(", ")]
