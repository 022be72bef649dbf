"""The figures of docs/simulators.md."""
