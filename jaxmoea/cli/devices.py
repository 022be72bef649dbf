"""Keeping a command that computes no runs away from the GPU, which a sweep may be using."""

import os

import jax


def use_cpu_alone() -> None:
    """JAX then never opens a GPU. Call it before anything asks JAX for a device."""
    jax.config.update("jax_platforms", "cpu")


def look_without_reserving() -> None:
    """JAX may see the GPUs and their size, but does not take three quarters of their memory."""
    os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"
