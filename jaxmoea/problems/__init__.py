"""Benchmark problems with their true fronts, and `Rotated`."""

import importlib
from typing import Any

_MODULES = {
    "Rotated": "rotated",
    "ZDT1": "zdt",
    "ZDT2": "zdt",
    "ZDT3": "zdt",
    "ZDT4": "zdt",
    "ZDT6": "zdt",
    "DTLZ1": "dtlz",
    "DTLZ2": "dtlz",
    "DTLZ3": "dtlz",
    "DTLZ4": "dtlz",
    "DTLZ5": "dtlz",
    "DTLZ6": "dtlz",
    "DTLZ7": "dtlz",
    "WFG1": "wfg",
    "WFG2": "wfg",
    "WFG3": "wfg",
    "WFG4": "wfg",
    "WFG5": "wfg",
    "WFG6": "wfg",
    "WFG7": "wfg",
    "WFG8": "wfg",
    "WFG9": "wfg",
    "Schaffer": "classic",
    "Fonseca": "classic",
    "Messac": "classic",
    "ThreeBarTruss": "truss",
    "LinkedZDT1": "linked",
    "LinkedZDT2": "linked",
    "LinkedDTLZ2": "linked",
    "OKA4": "oka",
    "BNH": "constrained",
    "TNK": "constrained",
    "OSY": "constrained",
    "WeldedBeam": "constrained",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
