"""A run as pure functions of a state, for your own `jit`, `vmap` and `scan`.

The state is a pytree of arrays, whose inside is private. Pass the same problem and algorithm to
each function. Their traced fields, such as `params` and bounds, may differ from call to call.
"""

from jaxmoea.functional.runs import ask, init, population, step, tell

__all__ = ["ask", "init", "population", "step", "tell"]
