"""Schedules, which set the weights of the objectives, and scalarisations, which apply them."""

from jaxmoea.weighting.scalarizations import (
    Compromise,
    Exponential,
    Scalarization,
    Tchebycheff,
    WeightedSum,
)
from jaxmoea.weighting.schedules import BWA, DWA, RWA, Fixed, Schedule

__all__ = [
    "BWA",
    "DWA",
    "RWA",
    "Compromise",
    "Exponential",
    "Fixed",
    "Scalarization",
    "Schedule",
    "Tchebycheff",
    "WeightedSum",
]
