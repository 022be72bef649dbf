"""The numbers that a sweep takes from each run's front."""
