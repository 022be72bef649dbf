"""Variation and mating selection, shared by the algorithms."""
