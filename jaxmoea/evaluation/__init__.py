"""Calling a function from the host: workers, the points already evaluated, and the log."""
