"""A study's results on disk, and reading them back."""
