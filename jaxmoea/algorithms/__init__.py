"""The algorithms. Each is a component: its traced fields can be swept without recompiling."""

import importlib
from typing import Any

_MODULES = {
    "DEMO": "demo",
    "NSGA2": "nsga2",
    "GDE3": "gde3",
    "RankedDE": "ranked_de",
    "SPEA2": "spea2",
    "MEAGTM": "meagtm",
    "RMMEDA": "rmmeda",
    "NSGA3": "nsga3",
    "MOEAD": "moead",
    "RVEA": "rvea",
    "SMSEMOA": "smsemoa",
    "WeightedES": "weighted_es",
    "WeightedRMA": "weighted_rma",
    "WeightedCMA": "weighted_cma",
    "WeightedGradient": "weighted_gradient",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
