"""Checks on what a user gives a run: its arguments, its points and their values."""
