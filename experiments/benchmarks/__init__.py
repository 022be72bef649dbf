"""Timings of jaxmoea, alone and beside pymoo and pygmo. docs/performance.md has the method."""
