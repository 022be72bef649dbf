"""How good the answers of `Auto` are, and the tuning of its settings."""
