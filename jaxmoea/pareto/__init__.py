"""Dominance, ranking, density and pruning."""

from jaxmoea.pareto.matrix import crowding, non_dominated, rank

__all__ = ["crowding", "non_dominated", "rank"]
