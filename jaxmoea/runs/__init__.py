"""The host side of a run: batches, `minimize`, `Optimizer` and their results."""
