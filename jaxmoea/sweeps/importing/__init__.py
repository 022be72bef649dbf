"""Fronts from other programs, as further runs of a study."""
