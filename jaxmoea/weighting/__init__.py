"""Schedules, which set the weights of the objectives, and scalarisations, which apply them."""

from jaxmoea.weighting.scalarizations import (
    ASF,
    PBI,
    Compromise,
    Exponential,
    Scalarization,
    Tchebycheff,
    WeightedSum,
)
from jaxmoea.weighting.schedules import BWA, DWA, RWA, Fixed, Schedule

__all__ = [
    "ASF",
    "BWA",
    "DWA",
    "PBI",
    "RWA",
    "Compromise",
    "Exponential",
    "Fixed",
    "Scalarization",
    "Schedule",
    "Tchebycheff",
    "WeightedSum",
]
