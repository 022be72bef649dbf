"""Drozdik et al. (2014): DEMO on rotated WFG problems."""
