"""The version, below every package that records it."""

VERSION = "0.3.0"
