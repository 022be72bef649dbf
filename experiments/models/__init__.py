"""Models in JAX: noisy control, many variables, and what tracing costs."""
