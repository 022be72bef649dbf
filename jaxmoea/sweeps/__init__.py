"""Studies of many runs: their grid, batches, executors, store and files."""
