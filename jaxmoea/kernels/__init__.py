"""Everything that is shaped for XLA. It knows nothing of evolution."""
