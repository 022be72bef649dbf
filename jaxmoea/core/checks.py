"""Checks on the values that users give, with errors that name the value and the remedy."""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np


def suggestion(name: object, valid: Iterable[object]) -> str:
    """A sentence that offers the valid name nearest to `name`, and lists them all."""
    names = [str(option) for option in valid]
    if not names:
        return "There are none to choose from."
    by_lower_case = {option.lower(): option for option in names}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    offer = f"Did you mean {by_lower_case[nearest[0]]!r}? " if nearest else ""
    return f"{offer}Choose from: {', '.join(names)}."


def one_of(name: str, value: Any, choices: Iterable[Any]) -> Any:
    """`value`, if it is one of `choices`."""
    choices = tuple(choices)
    if value not in choices:
        raise ValueError(f"{name}={value!r} is not known. {suggestion(value, choices)}")
    return value


def flag(name: str, value: Any) -> bool:
    """`value` as a bool, if it is one."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name}={value!r} must be True or False.")
    return bool(value)


def whole_number(name: str, value: Any, low: float | None = None, high: float | None = None) -> int:
    """`value` as an int, if it is a whole number from `low` to `high`."""
    number = _scalar(name, value, "a whole number")
    if number != int(number):
        raise ValueError(f"{name}={value!r} must be a whole number.")
    check_range(name, int(number), low, high)
    return int(number)


def real_number(
    name: str,
    value: Any,
    low: float | None = None,
    high: float | None = None,
    above: float | None = None,
) -> float:
    """`value` as a float, if it is finite, from `low` to `high`, and greater than `above`."""
    number = float(_scalar(name, value, "a number"))
    check_range(name, number, low, high, above)
    return number


def check_range(
    name: str, value: float, low: float | None, high: float | None, above: float | None = None
) -> None:
    """Raise unless `value` keeps every limit that is not None."""
    limits = []
    if low is not None:
        limits.append((value >= low, f"at least {low}"))
    if above is not None:
        limits.append((value > above, f"greater than {above}"))
    if high is not None:
        limits.append((value <= high, f"at most {high}"))
    if not all(kept for kept, _ in limits):
        allowed = " and ".join(text for _, text in limits)
        raise ValueError(f"{name}={value!r} is out of range: it must be {allowed}.")


def _scalar(name: str, value: Any, expected: str) -> Any:
    number = value.item() if getattr(value, "shape", None) == () else value
    if isinstance(number, bool) or not isinstance(number, numbers.Real):
        raise TypeError(f"{name}={value!r} must be {expected}.")
    if not isinstance(number, int) and not math.isfinite(number):
        raise ValueError(f"{name}={value!r} must be finite.")
    return number
