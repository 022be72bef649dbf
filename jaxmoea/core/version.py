"""The version, below every package that records it."""

VERSION = "0.1.0"
