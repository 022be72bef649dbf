"""Sweeps that are killed, sharded and sent to a cluster, against an undisturbed one."""
