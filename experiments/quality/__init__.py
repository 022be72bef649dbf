"""The quality of the algorithms beside pymoo's, at equal evaluations."""
