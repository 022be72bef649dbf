"""Ao (2012): two Pareto ranks, three pruning scopes and a dynamic mutation."""
