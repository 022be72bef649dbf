"""Running batches: compiled pieces, host evaluation and pacing."""
