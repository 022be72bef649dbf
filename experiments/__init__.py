"""Reproductions of the papers, and benchmarks. Run each as `python -m experiments.NAME`."""
