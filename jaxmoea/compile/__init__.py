"""Cutting traced programs into pieces, compiling each once, and what that costs."""
