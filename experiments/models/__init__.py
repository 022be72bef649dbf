"""Models in JAX: noisy control, and what tracing costs."""
