"""Crossovers and mutations, which any genetic algorithm takes and a sweep can vary."""

from jaxmoea.operators.crossovers import SBX, Blend, Crossover, Differential, Uniform
from jaxmoea.operators.mutations import Gaussian, Mutation, Polynomial

__all__ = [
    "Crossover",
    "SBX",
    "Uniform",
    "Blend",
    "Differential",
    "Mutation",
    "Polynomial",
    "Gaussian",
]
